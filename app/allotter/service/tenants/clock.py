"""Sets a tenant's time back: because a user asks, or because it changes to another clock.

Decisions and grants are stamped with `Head.steady`, and so need no change however many there are.
What goes by the calendar is brought back: the run, counters, retired names and the forecast.
"""

import math

from allotter.decision.effects.horizon import set_run
from allotter.decision.forecast.forecaster import Forecast
from allotter.errors import Conflict
from allotter.ledger import fits
from allotter.ledger.effects import ADD, AT_MOST, MIN, SET, Operation
from allotter.ledger.ledger import Ledger
from allotter.ledger.rows import COUNTER, HEAD, OF_HORIZON, Counter
from allotter.service.cache.cached_tenant import CachedTenant
from allotter.service.tenants.counters import counter_rows, latest_uses, resource_of
from allotter.store.commit import Revision
from allotter.tenant.calendar import period_at
from allotter.tenant.document import TenantDocument
from allotter.tenant.horizon import Horizon

_MOST_SET_BACK = 2e11  # seconds in all. A frequency cap's grant has room for 2.8e11.


def time_on(tenant: CachedTenant, horizon: Horizon) -> float:
    """The present on this horizon's clock, which may not be the one that the tenant has had."""
    if horizon.clock != "caller" or _was_called_live(tenant):
        return tenant.store_time()
    first = horizon.window_at(0.0)
    return tenant.ledger.head.clock or (first.starts if first else 0.0)


def has_begun(tenant: CachedTenant, horizon: Horizon) -> bool:
    """If not, `time_on` is only the horizon's start, and the first call may name any time."""
    return horizon.clock != "caller" or _was_called_live(tenant) or bool(tenant.ledger.head.clock)


def _was_called_live(tenant: CachedTenant) -> bool:
    """On a caller's clock its time then goes on from the present, until a call says otherwise."""
    head = tenant.ledger.head
    return not tenant.setup.has_callers_clock and bool(head.last_call or head.total_arrivals)


def setting(tenant: CachedTenant, now: float) -> Revision:
    """Sets a caller's clock back. What was used since `now` counts in the windows of `now`."""
    revision, head = Revision(), tenant.ledger.head
    revision.effects.change("head", [(AT_MOST, HEAD.clock, head.clock), *_stand_at(now)])
    _go_back(revision, tenant, tenant.setup.document, now)
    set_run(tenant.ledger.horizon, now, revision.effects)
    return revision


def first_call(tenant: CachedTenant, now: float) -> Revision:
    """For a provisional clock whose first call is much earlier, and so begins a replay."""
    revision = setting(tenant, now)
    revision.effects.change("head", [(AT_MOST, HEAD.seq, tenant.ledger.head.seq)])
    _empty_later_windows(revision, tenant, tenant.setup.document, now)
    return revision


def change_clocks(
    revision: Revision, tenant: CachedTenant, document: TenantDocument, now: float
) -> None:
    """For any new document, whose present is `now`."""
    head, to_callers = tenant.ledger.head, document.horizon.clock == "caller"
    if to_callers == tenant.setup.has_callers_clock:
        return
    standing = _stand_at(now, is_provisional=True) if _was_called_live(tenant) else _stand_at(0)
    guard = AT_MOST, HEAD.clock, max(head.clock, now)
    revision.effects.change("head", [guard, *standing, (SET, HEAD.opened, now)])
    if head.clock > now and not to_callers:
        _go_back(revision, tenant, document, now)
        _empty_later_windows(revision, tenant, document, now)


def _stand_at(clock: float, is_provisional: bool = False) -> list[Operation]:
    return [
        (SET, HEAD.clock, clock),
        (SET, HEAD.clock_is_provisional, float(is_provisional)),
        (SET, HEAD.lagging_at, 0),
    ]


def _distance(tenant: CachedTenant, now: float) -> int:
    """In whole seconds, which add up exactly, and one more, so that steady time moves on."""
    return math.ceil(tenant.ledger.head.clock - now) + 1


def _counters(revision: Revision, ledger: Ledger) -> list[str]:
    """Those that exist, and those that a call may make before the revision is taken."""
    names = {name for name in ledger.rows if name.startswith(("used:", "window:"))}
    for name, resource in ledger.catalog.document.resources.items():
        names.update(counter_rows(name, resource.has_own_window)[: len(ledger.usage)])
    return sorted(name for name in names if not (revision.ending and name.startswith(OF_HORIZON)))


def _go_back(
    revision: Revision, tenant: CachedTenant, document: TenantDocument, now: float
) -> None:
    ledger, distance, effects = tenant.ledger, _distance(tenant, now), revision.effects
    if ledger.head.set_back + distance > _MOST_SET_BACK:
        raise Conflict("at: this tenant's clock cannot be set back any further. Make a new tenant.")
    effects.change("head", [(ADD, HEAD.set_back, distance), (MIN, HEAD.opened, now)])
    latest = latest_uses(document, now)
    for name in _counters(revision, ledger):
        effects.change(name, [(ADD, COUNTER.last, distance)])
        if (time := latest.get(resource_of(name))) is not None:
            effects.change(name, [(MIN, COUNTER.last, ledger.head.steady(time) + distance)])
    for name in ledger.rows:
        if name.startswith("retired:"):
            effects.change(name, [(MIN, 0, now)])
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
    """What was used on the other clock, in a refill or a run that has not begun on this one."""
    ledger = tenant.ledger
    steady = ledger.head.steady(now) + _distance(tenant, now)
    afresh = [(SET, COUNTER.units, 0), (SET, COUNTER.millionths, 0), (SET, COUNTER.since, steady)]
    for name in _counters(revision, ledger):
        refills_at = _next_refill(document, resource_of(name), now)
        if refills_at and Counter(*ledger.row(name)).last >= ledger.head.steady(refills_at):
            revision.effects.change(name, afresh)


def _next_refill(document: TenantDocument, name: str, now: float) -> float | None:
    horizon, resource = document.horizon, document.resources.get(name)
    if resource and resource.refill:
        return period_at(resource.refill, horizon.zone, now // 1).ends
    run = horizon.window_at(now)
    return horizon.next_start(run) if run and resource and not resource.has_own_window else None
