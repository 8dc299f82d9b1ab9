"""Keeps each resource's usage true through a change of the document."""

from allotter.decision.effects.bills import first_horizon, has_own_counter
from allotter.ledger.effects import MIN, SET
from allotter.ledger.ledger import Ledger
from allotter.ledger.reasons import GROUPS
from allotter.ledger.rows import COUNTER, SEPARATOR, Counter, counter_row
from allotter.store.commit import Revision
from allotter.tenant.calendar import Calendar
from allotter.tenant.document import TenantDocument

_SKEW_SECONDS = 60  # between two workers' ideas of the store's time


def counter_rows(resource: str, has_own_window: bool) -> list[str]:
    """Everybody's counter, and each group's."""
    return [counter_row(resource, has_own_window, group) for group in (None, *GROUPS)]


def resource_of(counter: str) -> str:
    return counter.partition(":")[2].partition(SEPARATOR)[0]


def latest_uses(document: TenantDocument, now: float) -> dict[str, float]:
    """By resource, where a use that lies in the future is put: now, or when its dates begin.

    Any later, and it would hold up refills. Any earlier, and it would be forgotten.
    """
    calendar = Calendar(document.horizon, document.resources, document.products)
    windows = (calendar.window_at(position, now) for position in range(len(document.resources)))
    starts = (max(now, window.starts) if window else now for window in windows)
    return dict(zip(document.resources, starts, strict=True))


def bring_uses_back(
    revision: Revision, ledger: Ledger, document: TenantDocument, now: float
) -> None:
    """After the clock was set back, for a resource that returns or whose dates move."""
    latest, head = latest_uses(document, now), ledger.head
    skew = 0 if document.horizon.clock == "caller" else _SKEW_SECONDS
    for name, row in ledger.rows.items():
        if name.startswith(("used:", "window:")) and resource_of(name) in latest:
            steady = head.steady(latest[resource_of(name)])
            if Counter(*row).last > steady + skew:
                revision.effects.change(name, [(MIN, COUNTER.last, steady)])


def carry_usage(revision: Revision, ledger: Ledger, document: TenantDocument) -> None:
    """Usage follows a resource that gains or loses a window, and is split anew with the holdout."""
    before, holdout = ledger.catalog.document, document.holdout
    has_new_share = holdout and (not before.holdout or before.holdout.share != holdout.share)
    for name, resource in document.resources.items():
        has_own_window = resource.has_own_window
        has_moved = has_own_counter(ledger, name) != has_own_window
        if has_moved:
            _move(revision, ledger, name, has_own_window)
        if holdout and (has_new_share or has_moved or name not in before.resources):
            # Each group then has its share of what is left, so that the two can be compared.
            total, *of_groups = counter_rows(name, has_own_window)
            shares = 1 - holdout.share or 1.0, holdout.share
            revision.copies += [(total, *each) for each in zip(of_groups, shares, strict=True)]
    for name in before.resources.keys() - document.resources.keys():
        revision.dropped += counter_rows(name, before.resources[name].has_own_window)[1:]


def _move(revision: Revision, ledger: Ledger, resource: str, to_own_window: bool) -> None:
    sources, head = counter_rows(resource, not to_own_window), ledger.head
    if not to_own_window and head.starts:  # A last use before this run began is not the run's.
        revision.effects.take(sources[0], 0, None, 0.0, head.steady(head.starts))
    earliest = first_horizon(ledger, sources[0])
    revision.effects.change(sources[0], [(SET, COUNTER.first_horizon, earliest)])
    revision.copies.append((sources[0], counter_row(resource, to_own_window), 1.0))
    revision.dropped += sources


def keep_bills(revision: Revision, ledger: Ledger) -> None:
    """Bills go with their horizon, but not one for a resource that has gained a window since."""
    for digest, uses in ledger.bills.items():
        if any(has_own_counter(ledger, resource) for resource in uses):
            revision.effects.bills[digest] = uses
