"""Tenants that every release takes: the first release's examples, with shorter horizons."""

import json
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

from numpy.random import Generator

from benchmarks.upgrade.api import Json
from benchmarks.upgrade.traffic import Case

_ARRIVALS = 800
_ARRIVALS_OF_ADS = 4000  # enough to use up that example's budgets


def _shortened(document: Json, arrivals: int) -> Case:
    """The capacities shrink with the horizon, so that they still bind."""
    resources = {
        name: {"capacity": round(each["capacity"] * _ARRIVALS / arrivals, 2)}
        for name, each in document["resources"].items()
    }
    return Case(document | {"horizon": {"arrivals": _ARRIVALS}, "resources": resources}, _ARRIVALS)


def examples(first_release: Path) -> dict[str, Case]:
    """None is on the wall clock, on which a decision depends on its moment."""
    folder = first_release / "allotter" / "examples"
    ads, coupons, seats = (
        json.loads((folder / f"{name}.tenant.json").read_text())
        for name in ("ads", "coupons", "seats")
    )
    for details in ads["customer_types"].values():
        details["arrival_rate"] = 1
    return {
        "ads": _shortened(ads, _ARRIVALS_OF_ADS),
        "coupons": _shortened(coupons, coupons["horizon"]["arrivals"]),
        "seats": Case(seats),
    }


def _coupon_fields(chance: Generator, progress: float) -> Json:
    if chance.random() > 0.1:
        return {}
    return {"explain": True, "eligible": ["reminder", "coupon_2"]}


def stored(first_release: Path) -> dict[str, Case]:
    """The examples with more features in use, and one on a wall clock that outlasts the check."""
    cases, now = examples(first_release), datetime.now(UTC)
    times = {"starts_at": now - timedelta(minutes=1), "ends_at": now + timedelta(hours=1)}
    wall_clock = {
        "horizon": {name: time.isoformat(timespec="seconds") for name, time in times.items()},
        "resources": {"budget": {"capacity": 500}},
        "products": {"coupon": {"uses": {"budget": 0.3}}, "reminder": {}},
        "customer_types": {"anyone": {"arrival_rate": 0.1}},
    }
    return {
        "typed-ads": replace(cases["ads"], customers=300),
        "coupons": replace(
            cases["coupons"], customers=300, fields=_coupon_fields, removed=("gift", "gifts")
        ),
        "seats": cases["seats"],
        "wall-clock": Case(wall_clock, customers=60),
    }
