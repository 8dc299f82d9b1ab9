"""Replays a tenant's log against its limits. A release would hide an earlier excess from /state."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime
from decimal import Decimal
from typing import Any

from benchmarks.faults.callers import Order
from benchmarks.faults.tenants import CAP, HOLDOUT_SHARE, HOUR, Tenant

Entry = dict[str, Any]
_SHARES = {None: Decimal(1), "holdout": HOLDOUT_SHARE, "policy": 1 - HOLDOUT_SHARE}


def seconds(text: str) -> float:
    return datetime.fromisoformat(text).timestamp()


def window(tenant: Tenant, resource: str, at: float) -> int:
    return int(at // HOUR) if tenant.refills and resource == "stock" else 0


def decision_times(log: list[Entry]) -> dict[str, float]:
    return {e["decision_id"]: seconds(e["at"]) for e in log if e["event"] == "decision"}


def excesses(tenant: Tenant, log: list[Entry], orders: list[Order]) -> Iterator[str]:
    """Each capacity, each group's share of it and each customer's cap that was ever passed."""
    by_id = {order.request["decision_id"]: order for order in orders}
    times, held = decision_times(log), dict[str, dict[str, Decimal]]()
    used = defaultdict[tuple[str, int, str | None], Decimal](Decimal)
    grants, found = defaultdict[str, dict[str, float]](dict), dict[object, str]()
    for entry in log:
        name = entry["decision_id"]
        if not entry["product"] or name not in times or not (order := by_id.get(name)):
            continue  # Another check reports what callers were not told of.
        before = held.get(name, {}) if entry["event"] != "decision" else {}
        held[name] = {
            "decision": order.uses(entry["product"]),
            "reward": before and before | entry.get("used", {}),
            "release": {},
        }[entry["event"]]
        for resource in before | held[name]:
            for group in {None, order.answer.get("group")}:
                key = resource, window(tenant, resource, times[name]), group
                used[key] += held[name].get(resource, 0) - before.get(resource, 0)
                if used[key] > (most := tenant.capacity[resource] * _SHARES[group]):
                    found[key] = f"{used[key]} of {key} was in use, with a capacity of {most}"
        if customer := order.request.get("customer_id"):
            if entry["event"] == "release":
                grants[customer].pop(name, None)
            elif entry["event"] == "decision":
                grants[customer][name] = times[name]
                at = sorted(grants[customer].values())
                if any(b - a < tenant.cap_seconds for a, b in zip(at, at[CAP:], strict=False)):
                    found[customer] = f"{customer} had more than the cap of {CAP}"
    yield from found.values()
