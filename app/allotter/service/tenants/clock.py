"""Sets a tenant's time back: because a user asks, or because it changes to another clock.

What has an age is stamped with `Head.steady`, and so needs no change however much there is of it.
Only what goes by the calendar is brought back: the run, the counters' windows and the forecast.
"""

import math

from allotter.decision.effects.horizon import set_run
from allotter.decision.forecast.forecaster import Forecast
from allotter.errors import Conflict
from allotter.ledger import fits
from allotter.ledger.effects import ADD, AT_MOST, MIN, SET, Operation
from allotter.ledger.ledger import Ledger
from allotter.ledger.rows import COUNTER, HEAD, OF_HORIZON, SEPARATOR, Counter
from allotter.service.cache.cached_tenant import CachedTenant
from allotter.service.tenants.counters import counter_rows
from allotter.store.commit import Revision
from allotter.tenant.calendar import period_at
from allotter.tenant.document import TenantDocument
from allotter.tenant.horizon import Horizon

_MOST_SET_BACK = 2e11  # seconds in all. A frequency cap's grant has room for 2.8e11.


def time_on(tenant: CachedTenant, horizon: Horizon) -> float:
    """The present on this horizon's clock, which may not be the one that the tenant has had."""
    head = tenant.ledger.head
    if horizon.clock != "caller":
        return tenant.store_time()
    if not tenant.setup.has_callers_clock and (head.last_call or head.total_arrivals):
        return tenant.store_time()  # Its time goes on, until a call says otherwise.
    first = horizon.window_at(0.0)
    return head.clock or (first.starts if first else 0.0)


def setting(tenant: CachedTenant, now: float) -> Revision:
    """Sets a caller's clock back. What was used since `now` counts in the windows of `now`."""
    revision, head = Revision(), tenant.ledger.head
    revision.effects.change("head", [(AT_MOST, HEAD.clock, head.clock), *_stand_at(now)])
    _go_back(revision, tenant, now)
    set_run(tenant.ledger.horizon, now, revision.effects)
    return revision


def first_call(tenant: CachedTenant, now: float) -> Revision:
    """For a provisional clock whose first call is earlier, and so begins a replay."""
    revision = setting(tenant, now)
    revision.effects.change("head", [(AT_MOST, HEAD.seq, tenant.ledger.head.seq)])
    _empty_later_windows(revision, tenant, tenant.setup.document, now)
    return revision


def change_clocks(
    revision: Revision, tenant: CachedTenant, document: TenantDocument, now: float
) -> float:
    """For any new document, whose present is `now`. Returns that as a steady time."""
    head, to_callers = tenant.ledger.head, document.horizon.clock == "caller"
    was_called = bool(head.last_call or head.total_arrivals)
    if to_callers == tenant.setup.has_callers_clock:
        return head.steady(now)
    is_provisional = to_callers and was_called
    guard = AT_MOST, HEAD.clock, max(head.clock, now)
    standing = _stand_at(now * is_provisional, is_provisional)
    revision.effects.change("head", [guard, *standing, (SET, HEAD.opened, now)])
    if to_callers or head.clock <= now:
        return head.steady(now)
    _go_back(revision, tenant, now)
    _empty_later_windows(revision, tenant, document, now)
    return head.steady(now) + _distance(tenant, now)


def _stand_at(clock: float, is_provisional: bool = False) -> list[Operation]:
    return [
        (SET, HEAD.clock, clock),
        (SET, HEAD.clock_is_provisional, float(is_provisional)),
        (SET, HEAD.lagging_at, 0),
    ]


def _distance(tenant: CachedTenant, now: float) -> int:
    """In whole seconds, which add up exactly, and one more, so that steady time moves on."""
    return math.ceil(tenant.ledger.head.clock - now) + 1


def _counters(revision: Revision, ledger: Ledger) -> set[str]:
    """Those that exist, and those that a call may make before the revision is taken."""
    names = {name for name in ledger.rows if name.startswith(("used:", "window:"))}
    for name, resource in ledger.catalog.document.resources.items():
        names.update(counter_rows(name, resource.has_own_window)[: len(ledger.usage)])
    return {name for name in names if not (revision.ending and name.startswith(OF_HORIZON))}


def _go_back(revision: Revision, tenant: CachedTenant, now: float) -> None:
    ledger, distance = tenant.ledger, _distance(tenant, now)
    if ledger.head.set_back + distance > _MOST_SET_BACK:
        raise Conflict("at: this tenant's clock cannot be set back any further. Make a new tenant.")
    revision.effects.change("head", [(ADD, HEAD.set_back, distance), (MIN, HEAD.opened, now)])
    steady = ledger.head.steady(now) + distance
    for name in sorted(_counters(revision, ledger)):
        revision.effects.change(name, [(ADD, COUNTER.last, distance), (MIN, COUNTER.last, steady)])
    forget_later_traffic(revision, ledger, ledger.head.clock, now)


def forget_later_traffic(revision: Revision, ledger: Ledger, latest: float, now: float) -> None:
    """The days up to `latest` have taught what they can, and those after `now` will come again."""
    if history := Forecast(ledger.catalog).history_set_back(ledger, latest, now):
        revision.effects.fits[fits.TRAFFIC] = history
    days = (item for item in ledger.rows.items() if item[0].startswith("day:"))
    revision.dropped += [name for name, row in days if Counter(*row).last > now]
    revision.dropped += fits.OF_DOCUMENT
    revision.effects.change("head", [(SET, HEAD.slot, 0)])
    revision.clears_chart = True


def _empty_later_windows(
    revision: Revision, tenant: CachedTenant, document: TenantDocument, now: float
) -> None:
    """What was used on the other clock, in a window that has not begun on this one."""
    ledger = tenant.ledger
    steady = ledger.head.steady(now) + _distance(tenant, now)
    afresh = [(SET, COUNTER.units, 0), (SET, COUNTER.millionths, 0), (SET, COUNTER.since, steady)]
    for name in sorted(_counters(revision, ledger)):
        resource = document.resources.get(name.partition(":")[2].partition(SEPARATOR)[0])
        if resource and resource.refill:
            ends = period_at(resource.refill, document.horizon.zone, now // 1).ends
            if Counter(*ledger.row(name)).last >= ledger.head.steady(ends):
                revision.effects.change(name, afresh)
