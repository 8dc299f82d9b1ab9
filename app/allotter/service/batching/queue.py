"""A tenant's queue on one worker. Calls that wait together go to the store in one commit."""

import asyncio
import time
from collections import deque
from collections.abc import Sequence
from functools import partial
from itertools import islice
from typing import Any

from allotter.errors import Overloaded, Problem
from allotter.service.batching.sweep import sweep
from allotter.service.batching.transaction import Interrupted, Transaction
from allotter.service.cache.cached_tenant import CachedTenant
from allotter.service.cache.recent import RecentRecords
from allotter.service.cache.tenant_cache import TenantCache
from allotter.service.calls.call import Call
from allotter.service.jobs.runner import JobRunner
from allotter.store.commit import EntryName
from allotter.store.layout import FORMAT
from allotter.store.tenant import Outdated

_MOST_CALLS = 256  # in one commit, during which the store serves nobody else
_LOOP_SECONDS = 0.005  # of deciding, before other tenants get a turn
_THREAD_SECONDS = 0.05


class _Ticket:
    """One request's calls, and their results as they come in."""

    __slots__ = "deadline", "done", "left", "rejected", "results"

    def __init__(self, calls: int, deadline: float) -> None:
        self.results: list[Any] = [None] * calls
        self.left, self.deadline, self.rejected = calls, deadline, False
        self.done: asyncio.Future[list[Any]] = asyncio.get_running_loop().create_future()

    def fill(self, position: int, result: object) -> None:
        self.results[position] = result
        self.left -= 1
        if not self.left and not self.done.done():
            self.done.set_result(self.results)


_Waiting = tuple[Call, _Ticket, int]


class TenantQueue:
    """The calls that wait for one tenant, and the task that commits them."""

    def __init__(self, cache: TenantCache, recent: RecentRecords, jobs: JobRunner) -> None:
        self.cache, self._recent, self._jobs = cache, recent, jobs
        self._waiting: deque[_Waiting] = deque()
        self._task: asyncio.Task[None] | None = None
        self._known: dict[EntryName, bytes] = {}  # for the calls at the front
        self._refusals = 0  # of their commit
        self._has_swept = False  # since the last commit

    def submit(self, calls: Sequence[Call]) -> asyncio.Future[list[Any]]:
        """For each of one or more calls, its answer or the exception that it met."""
        ticket = _Ticket(len(calls), time.monotonic() + self.cache.store.link.timeout)
        for position, call in enumerate(calls):
            self._waiting.append((call, ticket, position))
        if self._task is None:
            self._task = asyncio.create_task(self._drain())
        return ticket.done

    async def _drain(self) -> None:
        try:
            while self._waiting:
                try:
                    await self._commit_front()
                except Outdated:
                    await self.cache.current()
                else:
                    self._shed()
        except Exception as error:
            # What failed one commit would fail the next, and each would wait out the timeout.
            while self._waiting:
                _, ticket, position = self._waiting.popleft()
                ticket.fill(position, error)
        finally:
            self._task, self._known, self._refusals = None, {}, 0

    async def _commit_front(self) -> None:
        cache, tenant = self.cache, self.cache.cached()
        if tenant is None or tenant.whole.format != FORMAT:
            tenant = await cache.current()
        # A commit that keeps meeting other workers' gets through sooner if it is smaller.
        most = max(1, _MOST_CALLS >> max(0, self._refusals - 1))
        calls = [call for call, _, _ in islice(self._waiting, most)]
        if unknown := self._guess_entries(tenant, calls):
            tenant, look = await cache.look(entries=unknown)
            self._known.update(look.entries)

        setup = tenant.setup
        may_sweep = setup.is_seeded or not self._has_swept
        transaction = Transaction(tenant, self._known, self._jobs, may_sweep)
        seconds = _THREAD_SECONDS if setup.is_heavy else _LOOP_SECONDS
        try:
            outcomes = await setup.compute(partial(_prepare, calls, transaction, seconds))
        except Interrupted as obstacle:
            return await self._clear(tenant, obstacle)

        commit = transaction.finish(insist=self._refusals > 0)
        result = await cache.commit(tenant, transaction.head.seq, commit)
        if not result.is_taken:
            self._known.update(result.surprises)
            self._refusals += 1
            return None
        for name, value in commit.written.items():
            if name[0] == "decisions":
                self._recent.put(cache.store.name, name[1], value)
        self._known = self._known | commit.written if len(outcomes) < len(calls) else {}
        self._refusals, self._has_swept = 0, False
        for outcome in outcomes:
            call, ticket, position = self._waiting[0]
            ticket.fill(position, outcome if isinstance(outcome, Exception) else call.interpret())
            self._waiting.popleft()  # Only now, so that no exception can orphan the call.
        self._jobs.after_commit(tenant, transaction.wanted_jobs)
        return None

    def _guess_entries(self, tenant: CachedTenant, calls: list[Call]) -> list[EntryName]:
        """Fills in what recent records say. Returns the entries that must be read."""
        known, unknown = self._known, []
        if len(known) > 8 * _MOST_CALLS:
            known.clear()
        for call in calls:
            name = call.wanted(tenant)
            if name and name not in known:
                if name[0] == "decisions" and (
                    guess := self._recent.get(self.cache.store.name, name[1])
                ):
                    known[name] = guess
                else:
                    unknown.append(name)
        return unknown

    async def _clear(self, tenant: CachedTenant, obstacle: Interrupted) -> None:
        began = time.monotonic()
        if obstacle.job:
            await self._jobs.wait_for(tenant, *obstacle.job)
        elif obstacle.sweep_at:
            await sweep(self.cache, tenant, obstacle.sweep_at)
            self._has_swept = True
        else:
            await self.cache.current(obstacle.rollover_at)
        for ticket in {ticket for _, ticket, _ in self._waiting}:
            ticket.deadline += time.monotonic() - began  # That was no overload.

    def _shed(self) -> None:
        """Turn away requests that waited out the timeout. A batch that has begun is finished."""
        waiting, now, begun = self._waiting, time.monotonic(), []
        if not waiting or waiting[0][1].deadline >= now:
            return
        overloaded = Overloaded("tenant: has too many calls waiting. Retry soon.")
        while waiting and waiting[0][1].deadline < now:
            _, ticket, position = each = waiting.popleft()
            if position == 0 and ticket.left == len(ticket.results):
                ticket.rejected = True
            if ticket.rejected:
                ticket.fill(position, overloaded)
            else:
                begun.append(each)
        waiting.extendleft(reversed(begun))


def _prepare(calls: list[Call], transaction: Transaction, seconds: float) -> list[Problem | None]:
    """For each call that joins the commit, what is wrong with it, if anything."""
    deadline = time.monotonic() + seconds
    outcomes: list[Problem | None] = []
    for call in calls:
        try:
            call.prepare(transaction)
            outcomes.append(None)
        except Problem as problem:
            outcomes.append(problem.detached())
        except Interrupted:
            if not outcomes:
                raise
            break
        if time.monotonic() > deadline:
            break
    return outcomes
