"""Holds the service's state and log to what the callers were told.

Every call was sent until it was answered, so the two must agree exactly.
"""

from collections import Counter
from collections.abc import Iterable, Iterator
from decimal import Decimal
from typing import Any

from benchmarks.faults.callers import Journal, Line, Order
from benchmarks.faults.tenants import USES, Tenant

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
                *_check_capacity(tenant, log, orders),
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


def _use(products: Iterable[str], resource: str) -> Decimal:
    return sum((USES[product].get(resource, Decimal(0)) for product in products), Decimal(0))


def _kept(orders: list[Order]) -> list[str]:
    return [o.answer["product"] for o in orders if o.answer["product"] and not o.released]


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
    for name, resource in state["resources"].items():
        yield from _compare(f"use of {name}", resource["used"], _use(_kept(orders), name))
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
        told[name, "reward", order.reward] += order.reward is not None
        told[name, "release", product] += order.released
    for event in logged | told:
        yield from _compare(event, logged[event], told[event])


def _check_capacity(
    tenant: Tenant, log: list[dict[str, Any]], orders: list[Order]
) -> Iterator[Finding]:
    """A release would hide an earlier excess, so the log is replayed too."""
    signs = {"decision": 1, "reward": 0, "release": -1}
    for name, capacity in tenant.capacity.items():
        used, peak = Decimal(0), _use(_kept(orders), name)
        for entry in log:
            if entry["product"]:
                used += signs[entry["event"]] * _use([entry["product"]], name)
                peak = max(peak, used)
        if peak > capacity:
            yield "oversold", f"{peak} of {name} was in use, with a capacity of {capacity}"


def _ask_again(line: Line, tenant: Tenant, orders: list[Order]) -> Iterator[Finding]:
    for start in range(0, len(orders), _PAGE):
        some = orders[start : start + _PAGE]
        batch = {"tenant": tenant.name, "requests": [order.request for order in some]}
        answers = line.send("POST", "/assign/batch", batch)[1]["results"]
        for order, answer in zip(some, answers, strict=True):
            if answer != order.answer:
                yield "changed", f"{order.answer} is now {answer}"
