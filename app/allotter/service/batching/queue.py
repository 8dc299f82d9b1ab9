"""A tenant's queue on one worker. Calls that wait together go to the store in one commit."""

import asyncio
import logging
import math
import time
from collections import deque
from collections.abc import Sequence
from functools import partial
from itertools import islice
from typing import Any

from allotter.errors import Contended, Overloaded, Problem
from allotter.service.batching.sweep import sweep
from allotter.service.batching.transaction import Interrupted, Transaction
from allotter.service.cache.cached_tenant import CachedTenant
from allotter.service.cache.recent import RecentRecords
from allotter.service.cache.tenant_cache import TenantCache
from allotter.service.calls.call import Call
from allotter.service.jobs.runner import Front, JobRunner
from allotter.service.monitoring import metrics
from allotter.service.tenants import clock
from allotter.store.commit import EntryName, Revision
from allotter.store.layout import FORMAT
from allotter.store.tenant import Outdated

_log = logging.getLogger("allotter.service")

_MOST_CALLS = 256  # in one commit, during which the store serves nobody else
_LOOP_SECONDS = 0.005  # of deciding, before other tenants get a turn
_THREAD_SECONDS = 0.05


class _Ticket:
    """One request's calls, and their results as they come in."""

    __slots__ = "done", "is_batch", "left", "rejected", "results", "since"

    def __init__(self, calls: int, is_batch: bool) -> None:
        self.results: list[Any] = [None] * calls
        self.left, self.is_batch, self.since, self.rejected = (
            calls,
            is_batch,
            time.monotonic(),
            False,
        )
        self.done: asyncio.Future[list[Any]] = asyncio.get_running_loop().create_future()

    @property
    def has_begun(self) -> bool:
        return self.left < len(self.results)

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
        self._attempts = 0  # at it, whatever stopped them
        self._has_swept = self._has_looked = False  # since the last commit
        self._next_request: asyncio.Future[None] | None = None  # while a job is waited for

    def submit(self, calls: Sequence[Call], is_batch: bool = False) -> asyncio.Future[list[Any]]:
        """For each of one or more calls, its answer or the exception that it met."""
        ticket = _Ticket(len(calls), is_batch)
        for position, call in enumerate(calls):
            self._waiting.append((call, ticket, position))
        if self._task is None:
            self._task = asyncio.create_task(self._drain())
        elif self._next_request and not self._next_request.done():
            self._next_request.set_result(None)
        return ticket.done

    async def _drain(self) -> None:
        try:
            while self._waiting:
                try:
                    await self._commit_front()
                except Outdated:
                    await self.cache.current()
                if self._attempts >= Contended.ATTEMPTS:
                    self._give_up()
                self._shed()
        except Exception as error:
            # What failed one commit would fail the next, and each would wait out the timeout.
            while self._waiting:
                _, ticket, position = self._waiting.popleft()
                ticket.fill(position, error)
        finally:
            self._task = None
            self._forget_attempts()

    async def _commit_front(self) -> None:
        cache, tenant = self.cache, self.cache.cached()
        self._attempts += 1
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
        transaction = Transaction(tenant, self._known, self._jobs, self._front(), may_sweep)
        seconds = _THREAD_SECONDS if setup.is_heavy else _LOOP_SECONDS
        try:
            outcomes = await setup.compute(partial(_prepare, calls, transaction, seconds))
        except Interrupted as obstacle:
            if setup.has_callers_clock and not self._has_looked:
                # The call's `at` is about to take effect, so it must not turn out to be a retry.
                self._known.update(
                    (await cache.look(entries=[*transaction.commit.read]))[1].entries
                )
                self._has_looked = True
                return None
            return await self._clear(tenant, obstacle)

        commit = transaction.finish(insist=self._refusals > 0)
        result = await cache.commit(tenant, transaction.head.seq, commit)
        metrics.count_commit(result.is_taken)
        if not result.is_taken:
            self._known.update(result.surprises)
            self._refusals += 1
            return None
        for name, value in commit.written.items():
            if name[0] == "decisions":
                self._recent.put(cache.store.name, name[1], value)
        self._known = self._known | commit.written if len(outcomes) < len(calls) else {}
        self._refusals = self._attempts = 0
        self._has_swept = self._has_looked = False
        for outcome in outcomes:
            call, ticket, position = self._waiting[0]
            ticket.fill(position, outcome if isinstance(outcome, Exception) else call.interpret())
            self._waiting.popleft()  # Only now, so that no exception can orphan the call.
        self._jobs.after_commit(tenant, transaction.wanted_jobs)
        return None

    def _front(self) -> Front:
        waiting = self._waiting
        first = unbegun = waiting[0][1]
        is_alone = first.left == len(waiting)
        if first.has_begun and not is_alone:
            unbegun = waiting[first.left][1]
        return Front(
            math.inf if unbegun.has_begun else unbegun.since,
            first.since if first.is_batch and is_alone else None,
        )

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
            self._next_request = asyncio.get_running_loop().create_future()
            await self._jobs.wait_for(tenant, *obstacle.job, self._front(), self._next_request)
        elif obstacle.sweep_at:
            if await sweep(self.cache, tenant, obstacle.sweep_at):
                self._attempts = 0  # There may be any number to sweep, and now there are fewer.
            self._has_swept = True
        elif obstacle.replay_from:
            await self.cache.revise(partial(_begin_replay, obstacle.replay_from))
        else:
            await self.cache.current(obstacle.rollover_at)
        if tenant.setup.is_seeded:  # It waits for whatever it needs, and that is no overload.
            for ticket in {ticket for _, ticket, _ in self._waiting}:
                ticket.since += time.monotonic() - began

    def _give_up(self) -> None:
        """On the request at the front, so that those behind it get their turn."""
        fields = {"tenant": self.cache.store.name}
        _log.error("a commit was refused at every attempt", extra={"fields": fields})
        ticket, contended = self._waiting[0][1], Contended()
        while ticket.left:
            ticket.fill(self._waiting.popleft()[2], contended)
        self._forget_attempts()

    def _forget_attempts(self) -> None:
        self._known, self._refusals, self._attempts, self._has_looked = {}, 0, 0, False

    def _shed(self) -> None:
        """Turn away requests that waited out the timeout. A batch that has begun is finished."""
        waiting, begun = self._waiting, []
        if not waiting or waiting[0][1].since >= (
            oldest := time.monotonic() - self.cache.store.link.timeout
        ):
            return
        overloaded = Overloaded("tenant: has too many calls waiting. Retry soon.")
        while waiting and waiting[0][1].since < oldest:
            _, ticket, position = each = waiting.popleft()
            ticket.rejected |= position == 0 and not ticket.has_begun
            if ticket.rejected:
                ticket.fill(position, overloaded)
            else:
                begun.append(each)
        waiting.extendleft(reversed(begun))


async def _begin_replay(now: float, tenant: CachedTenant) -> Revision | None:
    head = tenant.ledger.head
    return clock.first_call(tenant, now) if head.clock_is_provisional and now < head.clock else None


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
