"""Mends what earlier formats could leave behind. It finds nothing to do in a sound tenant.

A tenant is repaired when it is converted and when it is restored. Empty rows and fits with a NaN
need no repair, since they are left out wherever they are read.
"""

from allotter.decision.effects.horizon import set_run
from allotter.ledger.effects import MIN, SET, applied
from allotter.ledger.ledger import Ledger
from allotter.ledger.retired import Kind, retired_row
from allotter.ledger.rows import COUNTER, HEAD, SEPARATOR, STRANDED_SECONDS, Counter, counter_row
from allotter.service.tenants.clock import forget_later_traffic
from allotter.service.tenants.counters import counter_rows
from allotter.store.commit import Revision


def repairs(ledger: Ledger, store_time: float) -> Revision:
    """`ledger` must not be a mere copy."""
    revision = Revision()
    now = _repair_clock(revision, ledger, store_time)
    counted = _names(ledger, ("used", "window"), 0)
    for resource in sorted(counted):
        _repair_counter(revision, ledger, resource, now)
    catalog, stamp = ledger.catalog, [(SET, 0, now)]
    # An import may have taught of a product that the tenant never had.
    takes_any = catalog.document.unknown_products == "ignore"
    learned = set() if takes_any else _names(ledger, ("pair",), 1)
    left: list[tuple[Kind, set[str]]] = [
        ("product", learned - catalog.product_index.keys()),
        ("resource", counted - catalog.resource_index.keys()),
    ]
    for kind, names in left:
        for row in sorted(retired_row(kind, name) for name in names):
            if not ledger.row(row):
                revision.effects.change(row, stamp)
    return revision


def repaired(ledger: Ledger, store_time: float) -> Ledger:
    """What the store would hold after the repairs."""
    revision, rows = repairs(ledger, store_time), dict(ledger.rows)
    if not (revision.effects.steps or revision.dropped):
        return ledger
    for step in revision.effects.steps:
        rows[step[1]] = applied(step, rows.get(step[1], ()))
    fresh, dropped = Ledger(ledger.catalog), set(revision.dropped)
    for name, row in rows.items():
        if name not in dropped:
            fresh.set_row(name, row)
    fresh.fits = {name: fit for name, fit in ledger.fits.items() if name not in dropped}
    fresh.fits |= revision.effects.fits
    fresh.bills = ledger.bills
    return fresh


def _names(ledger: Ledger, tables: tuple[str, ...], place: int) -> set[str]:
    """The names at this place in the rows of these tables."""
    parts = (name.partition(":") for name in ledger.rows)
    return {rest.split(SEPARATOR)[place] for table, _, rest in parts if table in tables}


def _repair_clock(revision: Revision, ledger: Ledger, store_time: float) -> float:
    """A change of clocks left the other one's time in force. Returns the tenant's present."""
    head, effects, now = ledger.head, revision.effects, store_time
    if ledger.horizon.clock != "caller":
        if head.clock:
            effects.change("head", [(SET, HEAD.clock, 0)])
    elif head.clock or not head.total_arrivals:
        now = head.clock or head.starts
    else:
        now = head.last_call or store_time
        effects.change("head", [(SET, HEAD.clock, now), (SET, HEAD.clock_is_provisional, 1)])
        set_run(ledger.horizon, now, effects)
    days = (Counter(*row).last for name, row in ledger.rows.items() if name.startswith("day:"))
    if (latest := max(days, default=0.0)) > now + STRANDED_SECONDS:
        forget_later_traffic(revision, ledger, latest, now)
    return now


def _repair_counter(revision: Revision, ledger: Ledger, resource: str, now: float) -> None:
    """A resource that gained or lost a window kept its former counter too."""
    of_horizon, own = (Counter(*ledger.row(counter_row(resource, x))) for x in (False, True))
    catalog, steady, began = ledger.catalog, ledger.head.steady(now), 0.0
    # A snapshot may lack the time of a horizon's last use. The larger amount is then the safe one.
    is_latest = own.last >= of_horizon.last if of_horizon.last else own.amount >= of_horizon.amount
    has_own_window = is_latest and bool(ledger.row(counter_row(resource, True)))
    if (position := catalog.resource_index.get(resource)) is not None:
        window = catalog.calendar.window_at(position, now)
        has_own_window, began = bool(window), ledger.head.steady(window.starts) if window else 0.0
    revision.dropped += filter(ledger.row, counter_rows(resource, not has_own_window))
    for name in filter(ledger.row, counter_rows(resource, has_own_window)):
        counter = Counter(*ledger.row(name))
        if counter.amount and not counter.last:  # The time of a horizon's last use was not kept.
            revision.effects.change(name, [(SET, COUNTER.last, steady)])
        elif counter.last > max(began, steady) + STRANDED_SECONDS and not ledger.head.set_back:
            back = (SET, COUNTER.last, max(began, steady)), (MIN, COUNTER.since, min(began, steady))
            revision.effects.change(name, back)
