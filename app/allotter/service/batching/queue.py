"""A tenant's queue on one worker. Calls that wait together go to the store in one commit."""

import asyncio
import time
from collections import deque
from collections.abc import Sequence
from functools import partial
from itertools import islice
from typing import Any

from allotter.errors import Overloaded, Problem
from allotter.service.batching.transaction import Draft
from allotter.service.cache.cached_tenant import View
from allotter.service.cache.tenant_cache import Mirror
from allotter.service.calls.call import Call
from allotter.store.tenant import Outdated

_MOST_CALLS = 256  # in one commit, during which the store serves nobody else
_LOOP_SECONDS = 0.005  # of deciding, before other tenants get a turn
_THREAD_SECONDS = 0.05
_MOST_MISSED = 256


class _Ticket:
    """One request's calls, and their results as they come in."""

    __slots__ = "deadline", "done", "left", "results"

    def __init__(self, calls: int, deadline: float) -> None:
        self.results: list[Any] = [None] * calls
        self.left, self.deadline = calls, deadline
        self.done: asyncio.Future[list[Any]] = asyncio.get_running_loop().create_future()

    def fill(self, position: int, result: object) -> None:
        self.results[position] = result
        self.left -= 1
        if not self.left and not self.done.done():
            self.done.set_result(self.results)


_Waiting = tuple[Call, _Ticket, int]


class Lane:
    def __init__(self, mirror: Mirror) -> None:
        self.mirror = mirror
        self._queue: deque[_Waiting] = deque()
        self._task: asyncio.Task[None] | None = None

    def submit(self, calls: Sequence[Call]) -> asyncio.Future[list[Any]]:
        """For each of one or more calls, its answer or the exception that it met."""
        ticket = _Ticket(len(calls), time.monotonic() + self.mirror.store.link.timeout)
        self._queue.extend((call, ticket, position) for position, call in enumerate(calls))
        if self._task is None:
            self._task = asyncio.create_task(self._drain())
        return ticket.done

    async def _drain(self) -> None:
        queue, insist = self._queue, False
        try:
            while queue:
                view = self.mirror.cached() or await self.mirror.current()
                try:
                    insist = await self._commit(view, insist)
                except Outdated:
                    await self.mirror.current()
                else:
                    self._shed()
        except Exception as error:
            # What failed one commit would fail the next, and each would wait out the timeout.
            while queue:
                _, ticket, position = queue.popleft()
                ticket.fill(position, error)
        finally:
            self._task = None

    async def _commit(self, view: View, insist: bool) -> bool:
        """Send the calls at the front. Returns whether some must be decided again."""
        queue, setup, draft = self._queue, view.setup, Draft(view)
        front = list(islice(queue, _MOST_CALLS))
        seconds = _THREAD_SECONDS if setup.is_heavy else _LOOP_SECONDS
        await setup.compute(partial(_write, front, draft, seconds))
        changes, outcomes = await self.mirror.store.commit(
            view.epoch, draft.head.seq, _tolerance(draft, insist), setup.terms, draft.calls
        )
        view.apply(changes)
        again = []
        for outcome in outcomes:
            call, ticket, position = waiting = queue.popleft()
            try:
                result = call.read(draft, outcome)
            except Problem as problem:
                result = problem.detached()
            if result is None:
                again.append(waiting)
            else:
                ticket.fill(position, result)
        queue.extendleft(reversed(again))
        if draft.committed_memo:
            view.ledger.memo = draft.committed_memo
        return bool(again)

    def _shed(self) -> None:
        """Turn away requests that waited out the timeout. A batch that has begun is finished."""
        queue, now, begun = self._queue, time.monotonic(), []
        if not queue or queue[0][1].deadline >= now:
            return
        overloaded = Overloaded("tenant: has too many calls waiting. Retry soon.")
        while queue and queue[0][1].deadline < now:
            _, ticket, position = waiting = queue.popleft()
            if position == 0 and ticket.left == len(ticket.results):
                ticket.deadline = 0.0
            if ticket.deadline:
                begun.append(waiting)
            else:
                ticket.fill(position, overloaded)
        queue.extendleft(reversed(begun))


def _write(front: list[_Waiting], draft: Draft, seconds: float) -> None:
    deadline = time.monotonic() + seconds
    for call, _, _ in front:
        call.write(draft)
        if time.monotonic() > deadline:
            return


def _tolerance(draft: Draft, insist: bool) -> int:
    """How many changes by other workers a decision may have missed.

    A second attempt follows a fresh look and is always taken, so that workers cannot starve each
    other. Capacity is checked either way.
    """
    if insist:
        return -1
    if draft.setup.document.policy.seed is not None:
        return 0
    return min(_MOST_MISSED, int(draft.head.arrivals) // 50)
