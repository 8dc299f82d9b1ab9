"""Decides whether a call waits for a job, runs the job, and stores its fit."""

import asyncio
import importlib
import math
import time
from collections.abc import Coroutine
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any, NamedTuple

from allotter.decision.jobs import NEEDED, Due, Job
from allotter.decision.request import Request
from allotter.errors import Problem
from allotter.ledger import fits
from allotter.ledger.effects import AT_MOST, SET
from allotter.ledger.fits import Fit
from allotter.ledger.ledger import Ledger
from allotter.ledger.rows import Row, lease_row
from allotter.service.cache.cached_tenant import CachedTenant
from allotter.service.cache.setup import Setup
from allotter.service.cache.tenant_cache import TenantCache
from allotter.service.jobs.helper import HelperFailed, HelperProcess, in_thread
from allotter.service.monitoring import trouble
from allotter.store.commit import Commit
from allotter.store.tenant import Outdated

_LEASE_SECONDS = 60.0  # after which another worker takes over from one that died
_PAUSE_SECONDS = 30.0  # after a job has failed
_OVERDUE = 1.5  # the lateness from which a batch waits

# Shares of the store's timeout. The rest of it is for the call itself, and a batch needs more.
_URGENT_PATIENCE, _BATCH_PATIENCE = 0.75, 0.5

_setup_of = lru_cache(4)(Setup)


def _warm_up() -> None:
    for module in ("allotter.decision.pricing.ahead.planner", "sklearn.ensemble"):
        importlib.import_module(module)


def _run_apart(
    text: bytes,
    rows: dict[str, Row],
    stored: dict[str, Fit],
    fit_name: str,
    request: Request,
    series: list[list[bytes]],
) -> Fit:
    """In the helper process."""
    setup = _setup_of(text)
    ledger = Ledger(setup.catalog)
    for name, row in rows.items():
        ledger.set_row(name, row)
    ledger.fits = stored
    ledger.move_to(request.now)
    return setup.run_job(fit_name, ledger, request, series)


class Front(NamedTuple):
    """Since when calls have been in a tenant's queue, on the monotonic clock."""

    unbegun_since: float  # the oldest request that has no answer yet; infinite without one
    batch_since: float | None  # a batch that nothing else is waiting behind


class _Run(NamedTuple):
    """A job that is under way. Its task ends with the store's refusal, if it met one."""

    task: asyncio.Task[Problem | Outdated | None]
    began: float


class JobRunner:
    """Runs one tenant's jobs on one worker, each in a task beside the calls.

    A job is urgent if it is quick, or if no decision can be planned without it. That one runs in a
    thread, and calls wait for it. Any other takes its turn at the helper, and only a batch waits,
    if the job is overdue. Either wait ends well within the store's timeout.

    A seeded tenant waits for every job to end, so that its decisions can be repeated. It uses the
    helper only if that is free, and so never waits for another tenant's job.
    """

    def __init__(self, cache: TenantCache, helper: HelperProcess) -> None:
        self._cache, self._helper = cache, helper
        self._epoch = b""
        self._urgent: dict[str, _Run] = {}  # by the fit's name, as are the next three
        self._beside: dict[str, _Run] = {}
        self._paused_until: dict[str, float] = {}
        self._just_ran: set[str] = set()  # for the call at the front
        self._asking = asyncio.Lock()  # A tenant has one place in the line for the helper.
        self._warming: asyncio.Task[None] | None = None

    def must_wait(self, tenant: CachedTenant, due: Due, front: Front, is_first: bool) -> bool:
        """`is_first` if no other call comes before this one in its commit."""
        if tenant.epoch != self._epoch:  # What is still running will be refused by the store.
            self._epoch, self._urgent, self._beside = tenant.epoch, {}, {}
            self._paused_until, self._just_ran = {}, set()
        if is_first and due.lateness != NEEDED and due.job.fit_name in self._just_ran:
            return False
        return self._wait_until(tenant, due, front) > time.monotonic()

    def _wait_until(self, tenant: CachedTenant, due: Due, front: Front) -> float:
        name, timeout = due.job.fit_name, self._cache.store.link.timeout
        if self._is_paused(name):
            return 0.0
        if tenant.setup.is_seeded:
            return math.inf
        if self._is_urgent(tenant, due):
            began = run.began if (run := self._urgent.get(name)) else time.monotonic()
            return min(began, front.unbegun_since) + _URGENT_PATIENCE * timeout
        is_ours = not (self._is_leased(tenant, name) or self._helper.is_held_against(tenant.name))
        if front.batch_since and due.lateness >= _OVERDUE and is_ours:
            return front.batch_since + _BATCH_PATIENCE * timeout
        return 0.0

    def _is_urgent(self, tenant: CachedTenant, due: Due) -> bool:
        name = due.job.fit_name
        if due.lateness == NEEDED or name in self._urgent:
            return True
        return name not in self._beside and due.job.is_quick(tenant.ledger)

    def _is_paused(self, name: str) -> bool:
        return time.monotonic() < self._paused_until.get(name, 0.0)

    def _is_leased(self, tenant: CachedTenant, name: str) -> bool:
        """By another worker."""
        until = max(tenant.ledger.row(lease_row(name)), default=0.0)
        return name not in self._beside and until > tenant.store_time()

    async def wait_for(
        self,
        tenant: CachedTenant,
        due: Due,
        request: Request,
        front: Front,
        next_request: asyncio.Future[None],
    ) -> None:
        """Until the job ends or patience does. A batch also gives way to the `next_request`."""
        until, task = self._wait_until(tenant, due, front), self._started(tenant, due, request)
        ends: list[asyncio.Future[Any]] = [task]
        if not (tenant.setup.is_seeded or self._is_urgent(tenant, due)):
            ends.append(next_request)
        seconds = None if until == math.inf else until - time.monotonic()
        await asyncio.wait(ends, timeout=seconds, return_when=asyncio.FIRST_COMPLETED)
        if task.done():
            if refusal := task.result():
                raise refusal
            self._just_ran.add(due.job.fit_name)

    def after_commit(self, tenant: CachedTenant, wanted: list[tuple[Due, Request]]) -> None:
        """Starts the jobs that are due, and that no call has waited for."""
        self._just_ran.clear()
        for due, request in () if tenant.setup.is_seeded else wanted:
            name = due.job.fit_name
            is_taken = self._is_leased(tenant, name) and not self._is_urgent(tenant, due)
            if not (is_taken or self._is_paused(name)):
                self._started(tenant, due, request)

    def _started(
        self, tenant: CachedTenant, due: Due, request: Request
    ) -> asyncio.Task[Problem | Outdated | None]:
        job, is_urgent = due.job, self._is_urgent(tenant, due)
        runs = self._urgent if is_urgent or tenant.setup.is_seeded else self._beside
        if job.fit_name not in runs:
            if runs is self._urgent:
                work = self._run_now(tenant, job, request, may_use_helper=not is_urgent)
            else:
                work = self._run_in_turn(tenant, job, request)
            task = asyncio.create_task(self._watched(tenant, job.fit_name, work, runs))
            runs[job.fit_name] = _Run(task, time.monotonic())
        return runs[job.fit_name].task

    async def _watched(
        self,
        tenant: CachedTenant,
        name: str,
        work: Coroutine[Any, Any, None],
        runs: dict[str, _Run],
    ) -> Problem | Outdated | None:
        try:
            await work
        except (Problem, Outdated) as refusal:  # The next call finds the job due again.
            return refusal
        except Exception as error:
            self._paused_until[name] = time.monotonic() + _PAUSE_SECONDS
            await trouble.tell(
                self._cache, tenant, "learner" if name == fits.CONTEXT else "plan", error
            )
        finally:
            del runs[name]
        return None

    async def _run_now(
        self, tenant: CachedTenant, job: Job, request: Request, may_use_helper: bool
    ) -> None:
        seen = tenant.ledger.fits.get(job.fit_name)
        if await self._cache.read() is not tenant:
            raise Outdated
        if tenant.ledger.fits.get(job.fit_name) is not seen:
            return  # Another worker has done the job.
        result, helper = Commit(), self._helper
        if may_use_helper and helper.is_free:
            async with helper.turn(tenant.name):
                fit = await self._made(tenant, job, request, by_helper=True)
        else:
            fit = await self._made(tenant, job, request, by_helper=False)
        result.effects.fits[job.fit_name] = fit
        await self._cache.commit(tenant, tenant.ledger.head.seq, result)

    async def _run_in_turn(self, tenant: CachedTenant, job: Job, request: Request) -> None:
        name, claim, result = job.fit_name, Commit(), Commit()
        lease, seen = lease_row(name), tenant.ledger.fits.get(name)
        result.effects.change(lease, ((SET, 0, 0),))
        async with self._asking, self._helper.turn(tenant.name):
            now = tenant.store_time()
            claim.effects.change(lease, ((AT_MOST, 0, now), (SET, 0, now + _LEASE_SECONDS)))
            if not (await self._cache.commit(tenant, tenant.ledger.head.seq, claim)).is_taken:
                return
            if tenant.ledger.fits.get(name) is seen:
                try:
                    fit = await self._made(tenant, job, request, by_helper=True)
                except Exception:
                    await self._cache.commit(tenant, tenant.ledger.head.seq, result)
                    raise
                if tenant.ledger.fits.get(name) is seen:  # Or a newer one has come meanwhile.
                    result.effects.fits[name] = fit
        await self._cache.commit(tenant, tenant.ledger.head.seq, result)

    async def _made(self, tenant: CachedTenant, job: Job, request: Request, by_helper: bool) -> Fit:
        name, setup = job.fit_name, tenant.setup
        series = [await self._cache.store.series(each) for each in job.series]
        ledger = tenant.ledger.detached()
        # Calls may have come since the request. A plan from its time would count them twice.
        if ledger.phase(now := max(request.now, tenant.now())) == "running":
            request = replace(request, now=now)
        ledger.move_to(request.now)
        if by_helper:
            try:
                return await self._helper.run(
                    partial(_run_apart, setup.text, ledger.rows, ledger.fits, name, request, series)
                )
            except HelperFailed as error:
                await trouble.tell(self._cache, tenant, "helper", error)
        elif series and len(series[0]) > 100 and not (setup.is_seeded or self._helper.has_started):
            # The job will soon be too slow to wait for.
            self._warming = self._warming or asyncio.create_task(self._warm_up(tenant))
        return await in_thread(partial(setup.run_job, name, ledger, request, series))

    async def _warm_up(self, tenant: CachedTenant) -> None:
        async with self._helper.turn(tenant.name):
            try:
                await self._helper.run(_warm_up)
            except Exception as error:
                await trouble.tell(self._cache, tenant, "helper", error)
