"""Holds the service's state and log to what the callers were told.

Every call was sent until it was answered, so the two must agree exactly.
"""

from collections import Counter
from collections.abc import Iterator
from decimal import Decimal
from itertools import accumulate
from typing import Any

from benchmarks.faults import limits
from benchmarks.faults.callers import Journal, Line, Order
from benchmarks.faults.tenants import Tenant

Finding = tuple[str, str]  # lost, doubled, oversold, changed or error; and a description

_PAGE = 1000


def audit(port: int, journal: Journal) -> list[Finding]:
    line, findings = Line(port), list(journal.findings)
    try:
        for tenant, orders in journal.orders.items():
            status, state = line.send("GET", f"/state?tenant={tenant.name}&include=model")
            if status != 200:
                findings.append(("lost", f"{tenant.name}: {state['detail']}"))
                continue
            log = list(_read_log(line, tenant))
            found = [
                *_check_state(state, orders),
                *_check_log(log, orders),
                *_check_use(tenant, state, log, orders),
                *(("oversold", each) for each in limits.excesses(tenant, log, orders)),
                *_ask_again(line, tenant, orders),
            ]
            findings += [(kind, f"{tenant.name}: {what}") for kind, what in found]
    finally:
        line.hang_up()
    return findings


def _read_log(line: Line, tenant: Tenant) -> Iterator[dict[str, Any]]:
    path = first = f"/decisions?tenant={tenant.name}&limit={_PAGE}"
    while (page := line.send("GET", path)[1])["entries"]:
        yield from page["entries"]
        path = f"{first}&after={page['next']}"


def _compare(what: object, stored: Decimal | int, told: Decimal | int) -> Iterator[Finding]:
    if stored != told:
        kind = "lost" if stored < told else "doubled"
        yield kind, f"{what}: the store has {stored}, the callers were told of {told}"


def _check_state(state: dict[str, Any], orders: list[Order]) -> Iterator[Finding]:
    totals, rewarded = state["totals"], [order for order in orders if order.reward is not None]
    reasons = Counter(order.answer["reason"] for order in orders)
    for reason, count in {"assigned": totals["assigned"], **totals["refusals"]}.items():
        yield from _compare(reason, count, reasons[reason])
    yield from _compare("feedback", totals["feedback"], len(rewarded))
    yield from _compare("reward", totals["reward"], sum(order.reward or 0 for order in rewarded))
    yield from _compare("released", totals["released"], sum(order.released for order in orders))
    lessons = Counter((o.request["customer_type"], o.answer["product"]) for o in rewarded)
    for kind, model in state["model"].items():
        for product, pair in model["products"].items():
            what = f"observations of {kind}, {product}"
            yield from _compare(what, pair["observations"], lessons[kind, product])


def _check_log(log: list[dict[str, Any]], orders: list[Order]) -> Iterator[Finding]:
    logged = Counter(
        (e["decision_id"], e["event"], e["reward"] if e["event"] == "reward" else e["product"])
        for e in log
    )
    told: Counter[tuple[Any, ...]] = Counter()
    for order in orders:
        name, product = order.request["decision_id"], order.answer["product"]
        told[name, "decision", product] += 1
        told.update((name, "reward", total) for total in accumulate(order.rewards))
        told[name, "release", product] += order.released
    for event in logged | told:
        yield from _compare(event, logged[event], told[event])


def _check_use(
    tenant: Tenant, state: dict[str, Any], log: list[dict[str, Any]], orders: list[Order]
) -> Iterator[Finding]:
    """In each resource's current window."""
    times = limits.decision_times(log)
    for name, resource in state["resources"].items():
        starts = limits.seconds(resource["window"]["starts_at"]) if "window" in resource else 0
        current = [o for o in orders if times.get(o.request["decision_id"], starts) >= starts]
        told = sum((order.holdings().get(name, 0) for order in current), Decimal(0))
        yield from _compare(f"use of {name}", resource["used"], told)


def _ask_again(line: Line, tenant: Tenant, orders: list[Order]) -> Iterator[Finding]:
    for start in range(0, len(orders), _PAGE):
        some = orders[start : start + _PAGE]
        batch = {"tenant": tenant.name, "requests": [order.request for order in some]}
        answers = line.send("POST", "/assign/batch", batch)[1]["results"]
        for order, answer in zip(some, answers, strict=True):
            if answer != order.answer:
                yield "changed", f"{order.answer} is now {answer}"
