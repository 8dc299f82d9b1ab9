"""A daily capacity for three types with known rewards, under traffic that varies by the hour."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from allotter.decision.request import Request
from allotter.simulation.memory import MemoryTenant
from allotter.tenant.catalog import Catalog, FloatArray
from allotter.tenant.document import TenantDocument
from allotter.tenant.horizon import iso
from allotter.tenant.validation import validated

MONDAY, HOUR, DAY = 1_799_020_800.0, 3_600, 86_400  # 4 January 2027
WORTH, MIX = (0.9, 0.4, 0.15), (0.25, 0.35, 0.4)


def tenant_of(document: dict[str, Any], seed: int, now: float = MONDAY) -> MemoryTenant:
    seeded = document | {"policy": document.get("policy", {}) | {"seed": seed}}
    return MemoryTenant(Catalog(validated(TenantDocument, seeded)), now)


def arrival_times(hourly: FloatArray, random: np.random.Generator) -> FloatArray:
    """Poisson arrivals at these means per hour, from MONDAY on."""
    hours = np.repeat(np.arange(hourly.size), random.poisson(hourly.ravel()))
    return MONDAY + HOUR * np.sort(hours + random.random(len(hours)))


def daily_losses(
    hourly: FloatArray,
    capacity: int,
    seed: int,
    *,
    stated: float | None = None,
    released: float = 0.0,
    refills: bool = False,
    worth: Sequence[float] = WORTH,
    mix: Sequence[float] = MIX,
) -> FloatArray:
    """Each day's loss against its own best plan. `stated` is a day's arrivals, as declared.

    The capacity is a repeating horizon's or, with `refills`, a resource's own.
    """
    rates = [{} if stated is None else {"arrival_rate": stated * share / DAY} for share in mix]
    run = {} if refills else {"ends_at": iso(MONDAY + DAY), "repeat": "daily"}
    document = {
        "horizon": {"starts_at": iso(MONDAY)} | run,
        "resources": {"slots": {"capacity": capacity} | ({"refill": "daily"} if refills else {})},
        "products": {"offer": {"uses": {"slots": 1}}},
        "customer_types": {
            f"c{i}": {"known_rewards": {"offer": x}} | rates[i] for i, x in enumerate(worth)
        },
    }
    tenant, random = tenant_of(document, seed), np.random.default_rng(seed)
    times = arrival_times(hourly, random)
    types, stays = random.choice(3, len(times), p=mix), random.random(len(times)) >= released
    values, served = np.array(worth)[types] * stays, np.zeros(len(times))
    for row, (type_index, now) in enumerate(zip(types.tolist(), times.tolist(), strict=True)):
        decided = tenant.assign(Request(type_index, now))
        served[row] = decided.choice.pair is not None
        if served[row] and not stays[row]:
            tenant.release(decided.record)
    days = ((times - MONDAY) // DAY).astype(int)
    best = [np.sort(values[days == day])[-capacity:].sum() for day in range(hourly.size // 24)]
    losses: FloatArray = 1 - np.bincount(days, values * served, len(best)) / np.array(best)
    return losses


def office_weeks(weeks: int) -> FloatArray:
    """1,500 a weekday, peaking at 9 and 14, and 750 on other days, peaking at 20."""

    def bump(peak: float, width: float) -> FloatArray:
        return np.exp(-0.5 * ((np.arange(24) + 0.5 - peak) / width) ** 2)

    weekday, weekend = bump(9, 1.5) + bump(14, 2) + 0.03, bump(20, 2.5) + 0.03
    week = [1500 * weekday / weekday.sum()] * 5 + [750 * weekend / weekend.sum()] * 2
    return np.tile(week, (weeks, 1))


def even_days(days: int, arrivals: float = 3000) -> FloatArray:
    return np.full((days, 24), arrivals / 24)


def disturbed(days: int, day: int, factor: float) -> FloatArray:
    """Even days, but for four morning hours of one."""
    hourly = even_days(days)
    hourly[day, 6:10] *= factor
    return hourly
