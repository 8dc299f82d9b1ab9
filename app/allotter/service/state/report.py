"""Puts /state together."""

from collections.abc import Collection

import orjson

from allotter.decision.choice import tidy
from allotter.service.cache.tenant_cache import Mirror
from allotter.service.state import extras
from allotter.service.state.moment import Moment
from allotter.service.state.projection import Projection
from allotter.service.state.schema import (
    HorizonState,
    HorizonTotals,
    Include,
    PastHorizon,
    Refusals,
    ResourceState,
    ResourceUse,
    State,
    TypeState,
)
from allotter.service.state.warnings import warnings_of
from allotter.store.layout import Totals
from allotter.tenant.horizon import iso
from allotter.tenant.values import from_millionths


async def read_state(mirror: Mirror, include: Collection[Include] = ()) -> State:
    view, points = await mirror.read(points=True)
    moment = Moment(view, points)
    async with view.setup.viewing:
        return await view.setup.compute(lambda: _state(mirror.store.name, moment, include))


def _state(tenant: str, moment: Moment, include: Collection[Include]) -> State:
    projection = Projection(moment)
    resources = _resources(moment, projection)
    state = State(
        tenant=tenant,
        horizon=_horizon(moment),
        totals=_totals(moment.totals),
        projected_reward=projection.reward(),
        resources=resources,
        customer_types=_types(moment, projection),
        warnings=warnings_of(moment, projection, resources),
        past_horizons=[_past(moment, number) for number in sorted(moment.past, reverse=True)],
    )
    if "model" in include:
        state["model"] = extras.model_of(moment, projection)
    if "plan" in include:
        state["plan"] = extras.plan_of(moment, projection)
    if "history" in include:
        state["history"] = extras.history_of(moment, projection)
    return state


def _horizon(moment: Moment) -> HorizonState:
    horizon, window = moment.ledger.horizon, moment.ledger.window
    following = horizon.next_start(window) if window else None
    return HorizonState(
        number=moment.number,
        clock=horizon.measure,
        status=moment.phase,
        progress=moment.progress,
        arrivals=horizon.arrivals,
        periods=horizon.periods,
        period=moment.ledger.period if horizon.periods else None,
        starts_at=iso(window.starts) if window else None,
        ends_at=iso(window.ends) if window else None,
        next_starts_at=iso(following) if following else None,
    )


def _totals(totals: Totals) -> HorizonTotals:
    return HorizonTotals(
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


def _resources(moment: Moment, projection: Projection) -> dict[str, ResourceState]:
    used = moment.ledger.used.tolist()
    return {
        name: ResourceState(
            capacity=from_millionths(capacity),
            used=from_millionths(used[k]),
            remaining=from_millionths(max(0, capacity - used[k])),
            shadow_price=projection.prices[k],
            binding=projection.prices[k] > 0,
            sold_out=projection.is_sold_out(k),
            projected_leftover=projection.leftover(k),
            runs_out_at=projection.runs_out_at(k),
        )
        for k, (name, capacity) in enumerate(moment.setup.capacity.items())
    }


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
        totals=_totals(moment.all_totals[number]),
        resources={
            name: ResourceUse(
                capacity=from_millionths(capacity), used=from_millionths(spent.get(name, 0))
            )
            for name, capacity in summary["capacity"].items()
        },
    )
