"""Puts /state together."""

import asyncio
from collections.abc import Collection
from functools import partial
from weakref import WeakKeyDictionary

import orjson

from allotter.decision.jobs import NEEDED, Job
from allotter.decision.selection.choice import tidy
from allotter.ledger import fits
from allotter.ledger.fits import Fit
from allotter.ledger.rows import Totals
from allotter.service.cache.tenant_cache import TenantCache
from allotter.service.jobs.helper import in_thread
from allotter.service.monitoring import trouble
from allotter.service.state import extras, gain
from allotter.service.state.moment import Moment
from allotter.service.state.projection import Projection
from allotter.service.state.schema import (
    FeedbackState,
    HorizonState,
    HorizonTotals,
    Include,
    PastHorizon,
    Refusals,
    ResourceState,
    ResourceUse,
    ResourceWindow,
    State,
    TypeState,
)
from allotter.service.state.warnings import of_failures, warnings_of
from allotter.tenant.horizon import iso
from allotter.tenant.values import from_millionths

_PLAN_SECONDS = 10.0  # that a reader waits for a plan. A later one gets it if it takes longer.
_previews: WeakKeyDictionary[Job, tuple[object, asyncio.Task[Fit]]] = WeakKeyDictionary()


async def read_state(cache: TenantCache, include: Collection[Include] = ()) -> State:
    tenant, look = await cache.look(points=True)
    setup, moment = tenant.setup, Moment(tenant, look.points)
    async with setup.viewing:
        await setup.compute(moment.catch_up)
        await _plan_if_none(cache, moment)
        return await setup.compute(lambda: _state(cache.store.name, moment, include))


async def _plan_if_none(cache: TenantCache, moment: Moment) -> None:
    """Until the next decision stores its prices, a reader works out the same for itself."""
    ledger, request, viewer = moment.ledger, moment.request, moment.setup.viewer
    job, is_needed = viewer.pricing_for(ledger, request).job, False
    with viewer.failures.plan:
        is_needed = bool(job and job.lateness(ledger, request) == NEEDED)
    if not job or not is_needed or moment.phase == "horizon_over":
        return
    key = moment.epoch, ledger.head.seq, ledger.head.horizon, ledger.present and ledger.present.span
    earlier, task = _previews.get(job, (None, None))
    if task is None or (earlier != key and task.done()):
        series = [await cache.store.series(name) for name in job.series]
        work = partial(moment.setup.run_job, job.fit_name, ledger.copy(), request, series)
        _previews[job] = earlier, task = key, asyncio.create_task(in_thread(work))
    await asyncio.wait([task], timeout=_PLAN_SECONDS)
    if task.done() and earlier == key:
        with viewer.failures.plan:
            ledger.fits[job.fit_name] = task.result()


def _state(tenant: str, moment: Moment, include: Collection[Include]) -> State:
    projection = Projection(moment)
    resources = _resources(moment, projection)
    state = State(
        tenant=tenant,
        horizon=_horizon(moment),
        totals=_totals(moment, moment.totals),
        projected_reward=projection.reward(),
        resources=resources,
        customer_types=_types(moment, projection),
        warnings=warnings_of(moment, projection, resources),
        past_horizons=[_past(moment, number) for number in sorted(moment.past, reverse=True)],
        feedback=_feedback(moment),
    )
    document = moment.setup.document
    if document.holdout:
        state["lift"] = gain.lift_of(moment.ledger)
    if document.is_shadow:
        state["shadow"] = gain.shadow_of(moment.ledger)
    if model := moment.ledger.fits.get(fits.CONTEXT):
        with moment.setup.viewer.failures.learner:
            state["context"] = extras.context_of(model)
    if "activity" in include:
        state["activity"] = extras.activity_of(moment)
    if "retired" in include:
        state["retired"] = extras.retired_of(moment)
    if "model" in include:
        state["model"] = extras.model_of(moment, projection)
    if "plan" in include:
        state["plan"] = extras.plan_of(moment, projection)
    if "history" in include:
        state["history"] = extras.history_of(moment, projection)
    trouble.report(tenant, failures := moment.setup.viewer.failures.taken())
    state["warnings"] += of_failures({*failures, *trouble.recent(moment.ledger, moment.store_time)})
    return state


def _horizon(moment: Moment) -> HorizonState:
    horizon, window = moment.ledger.horizon, moment.ledger.window
    following = horizon.next_start(window) if window else None
    state = HorizonState(
        number=int(moment.head.horizon),
        clock=horizon.measure,
        status=moment.phase,
        progress=moment.progress,
        arrivals=horizon.arrivals,
        periods=horizon.periods,
        period=int(moment.head.period) if horizon.periods else None,
        starts_at=iso(window.starts) if window else None,
        ends_at=iso(window.ends) if window and not horizon.is_endless else None,
        next_starts_at=iso(following) if following else None,
    )
    if moment.setup.has_callers_clock:
        state["now"] = iso(moment.now)
    return state


def _totals(moment: Moment, totals: Totals) -> HorizonTotals:
    counts = HorizonTotals(
        arrivals=int(totals.assigned) + totals.refused,
        assigned=int(totals.assigned),
        refused=totals.refused,
        refusals=Refusals(
            held_back=int(totals.held_back),
            sold_out=int(totals.sold_out),
            none_eligible=int(totals.none_eligible),
            not_started=int(totals.not_started),
            horizon_over=int(totals.horizon_over),
        ),
        feedback=int(totals.feedback),
        reward=totals.exact_reward,
        released=int(totals.released),
        solver_fallbacks=int(totals.fallbacks),
    )
    if totals.capped or moment.setup.document.frequency_caps:
        counts["refusals"]["capped"] = int(totals.capped)
    return counts


def _feedback(moment: Moment) -> FeedbackState:
    totals, in_seconds = moment.totals, bool(moment.ledger.window)
    waited = totals.waited_seconds if in_seconds else totals.waited_arrivals
    return FeedbackState(
        typical_delay=float(f"{waited / totals.timed:.3g}") if totals.timed else None,
        delay_unit="seconds" if in_seconds else "arrivals",
        too_late=int(totals.late_feedback),
    )


def _resources(moment: Moment, projection: Projection) -> dict[str, ResourceState]:
    catalog, used, resources = moment.setup.catalog, moment.ledger.used.tolist(), {}
    for k, (name, capacity) in enumerate(moment.setup.capacity.items()):
        resources[name] = resource = ResourceState(
            capacity=from_millionths(capacity),
            used=from_millionths(used[k]),
            remaining=from_millionths(max(0, capacity - used[k])),
            shadow_price=projection.prices[k],
            binding=projection.prices[k] > 0,
            sold_out=projection.is_sold_out(k),
            projected_leftover=projection.leftover(k),
            runs_out_at=projection.runs_out_at(k),
            ahead_of_pace=projection.ahead_of_pace(k),
        )
        if window := (pace := projection.pace_of(k)).window:
            early = moment.now < window.starts
            resource["window"] = ResourceWindow(
                starts_at=iso(window.starts),
                ends_at=iso(window.ends),
                progress=pace.now,
                status="running"
                if window.holds(moment.now)
                else "not_started"
                if early
                else "over",
            )
        if minimum := catalog.minimum.item(k):
            resource["minimum"], resource["projected_use"] = (
                from_millionths(minimum),
                projection.use(k),
            )
        if catalog.charged_later[k]:
            resource["awaited_charges"] = tidy(projection.outstanding[k])
    return resources


def _types(moment: Moment, projection: Projection) -> dict[str, TypeState]:
    forecast = projection.forecast
    return {
        name: TypeState(
            arrivals=int(moment.ledger.seen[i]),
            forecast_arrivals=None if forecast is None else tidy(forecast[i]),
            expected_remaining=tidy(projection.demand[i]),
        )
        for i, name in enumerate(moment.setup.catalog.types)
    }


def _past(moment: Moment, number: int) -> PastHorizon:
    summary, spent = orjson.loads(moment.past[number]), moment.spent[number]
    return PastHorizon(
        number=number,
        started_at=iso(summary["started"]),
        ended_at=iso(summary["ended"]),
        totals=_totals(moment, moment.ledger.totals(number)),
        resources={
            name: ResourceUse(
                capacity=from_millionths(capacity), used=from_millionths(spent.get(name, 0))
            )
            for name, capacity in summary["capacity"].items()
        },
    )
