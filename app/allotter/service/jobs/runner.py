"""Decides whether a call waits for a job, runs the job, and stores its fit."""

import asyncio
import contextlib
import importlib
import logging
import time
from dataclasses import replace
from functools import lru_cache, partial

from allotter.decision.jobs import NEEDED, Due, Job
from allotter.decision.request import Request
from allotter.errors import Problem
from allotter.ledger.effects import AT_MOST, SET
from allotter.ledger.fits import Fit
from allotter.ledger.ledger import Ledger
from allotter.ledger.rows import Row, lease_row
from allotter.service.cache.cached_tenant import CachedTenant
from allotter.service.cache.setup import Setup
from allotter.service.cache.tenant_cache import TenantCache
from allotter.service.jobs.helper import HelperProcess
from allotter.store.commit import Commit
from allotter.store.tenant import Outdated

_log = logging.getLogger("allotter.service")

_LEASE_SECONDS = 60.0  # after which another worker takes over from one that died
_PAUSE_SECONDS = 30.0  # after a job has failed
_OVERDUE = 1.5  # the lateness from which a batch waits

_setup_of = lru_cache(4)(Setup)


def _warm_up() -> None:
    for module in ("allotter.decision.pricing.ahead.planner", "sklearn.ensemble"):
        importlib.import_module(module)


def _run_apart(
    text: bytes,
    rows: dict[str, Row],
    fits: dict[str, Fit],
    fit_name: str,
    request: Request,
    series: list[list[bytes]],
) -> Fit:
    """In the helper process."""
    setup = _setup_of(text)
    ledger = Ledger(setup.catalog)
    for name, row in rows.items():
        ledger.set_row(name, row)
    ledger.fits = fits
    ledger.move_to(request.now)
    return setup.policy.job_named(fit_name).run(ledger, request, *series)


class JobRunner:
    """Runs one tenant's jobs on one worker.

    A call waits for a job that is quick or needed, and a batch for one that is overdue. A seeded
    tenant waits for all, so that its decisions can be repeated. Others run beside the calls.
    """

    def __init__(self, cache: TenantCache, helper: HelperProcess) -> None:
        self._cache, self._helper = cache, helper
        self._running: dict[str, asyncio.Task[None]] = {}
        self._paused_until: dict[str, float] = {}
        self._just_ran: set[str] = set()  # for the call at the front

    def must_wait(self, tenant: CachedTenant, due: Due, is_patient: bool) -> bool:
        name = due.job.fit_name
        if due.lateness == NEEDED:
            return True
        if name in self._just_ran or self._is_paused(name):
            return False
        if tenant.setup.is_seeded or (
            name not in self._running and due.job.is_quick(tenant.ledger)
        ):
            return True
        return is_patient and due.lateness >= _OVERDUE and not self._is_leased(tenant, name)

    def _is_paused(self, name: str) -> bool:
        return time.monotonic() < self._paused_until.get(name, 0.0)

    def _is_leased(self, tenant: CachedTenant, name: str) -> bool:
        """By another worker."""
        until = max(tenant.ledger.row(lease_row(name)), default=0.0)
        return name not in self._running and until > tenant.store_time()

    async def wait_for(self, tenant: CachedTenant, due: Due, request: Request) -> None:
        job, name = due.job, due.job.fit_name
        if due.lateness != NEEDED and name in self._running:
            await asyncio.wait([self._running[name]])
        elif await self._is_still_due(tenant, job, request):
            is_here = due.lateness == NEEDED or job.is_quick(tenant.ledger)
            try:
                await self._run(tenant, job, request, is_here, Commit())
            except (Problem, Outdated):
                raise
            except Exception:
                if due.lateness == NEEDED:
                    raise
                self._fail(name)
        else:
            return
        self._just_ran.add(name)

    def after_commit(self, tenant: CachedTenant, wanted: list[tuple[Due, Request]]) -> None:
        self._just_ran.clear()
        for due, request in wanted:
            name = due.job.fit_name
            is_taken = name in self._running or self._is_leased(tenant, name)
            if not (is_taken or self._is_paused(name) or tenant.setup.is_seeded):
                self._running[name] = asyncio.create_task(self._beside(tenant, due.job, request))

    async def _is_still_due(self, tenant: CachedTenant, job: Job, request: Request) -> bool:
        """Another worker may have done it."""
        if await self._cache.read() is not tenant:
            return False
        tenant.ledger.move_to(request.now)
        ledger = tenant.ledger.copy()
        return await tenant.setup.compute(partial(job.lateness, ledger, request)) >= 1

    async def _beside(self, tenant: CachedTenant, job: Job, request: Request) -> None:
        name, claim, result = job.fit_name, Commit(), Commit()
        lease, now, seen = lease_row(name), tenant.store_time(), tenant.ledger.fits.get(name)
        claim.effects.change(lease, ((AT_MOST, 0, now), (SET, 0, now + _LEASE_SECONDS)))
        result.effects.change(lease, ((SET, 0, 0),))
        try:
            with contextlib.suppress(Problem, Outdated):  # The next call finds it due again.
                if not (await self._cache.commit(tenant, tenant.ledger.head.seq, claim)).is_taken:
                    return
                if tenant.ledger.fits.get(name) is seen:
                    await self._run(tenant, job, request, False, result)
                else:
                    await self._cache.commit(tenant, tenant.ledger.head.seq, result)
        except Exception:
            self._fail(name)
        finally:
            del self._running[name]

    async def _run(
        self, tenant: CachedTenant, job: Job, request: Request, is_here: bool, result: Commit
    ) -> None:
        """`is_here` runs it in a thread with the queue's own policy, so the queue must wait."""
        name, setup, before = job.fit_name, tenant.setup, tenant.ledger.fits.get(job.fit_name)
        series = [await self._cache.store.series(each) for each in job.series]
        ledger = tenant.ledger.detached()
        if is_here:
            fit = await asyncio.to_thread(job.run, ledger, request, *series)
            if job.series and len(series[0]) > 100 and not setup.is_seeded:
                self._helper.prepare(_warm_up)  # It will soon be too slow to wait for.
        else:
            # Calls may have come since the request. A plan from its time would count them twice.
            if ledger.phase(now := max(request.now, tenant.now())) == "running":
                request = replace(request, now=now)
            work = partial(_run_apart, setup.text, ledger.rows, ledger.fits, name, request, series)
            fit = await self._helper.run(work)
        if is_here or tenant.ledger.fits.get(name) is before:  # Or a newer one has come meanwhile.
            result.effects.fits[name] = fit
        await self._cache.commit(tenant, tenant.ledger.head.seq, result)

    def _fail(self, name: str) -> None:
        _log.exception("could not renew %s, and went on with the last", name)
        self._paused_until[name] = time.monotonic() + _PAUSE_SECONDS
