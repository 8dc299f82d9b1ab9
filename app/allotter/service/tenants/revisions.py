"""What the store must do when a tenant is created, gets a new document, or starts a horizon."""

import hashlib
import math

from allotter.decision.effects.horizon import open_horizon, set_run
from allotter.ledger import fits
from allotter.ledger.effects import AT_MOST, MAX, SET
from allotter.ledger.ledger import Ledger
from allotter.ledger.reasons import GROUPS
from allotter.ledger.rows import HEAD, HORIZONS_KEPT, SEPARATOR, Counter, counter_row, totals_row
from allotter.service.cache.cached_tenant import CachedTenant
from allotter.service.cache.setup import etag_of
from allotter.service.state.past import Summary
from allotter.service.tenants.retirement import retire_names
from allotter.store.commit import Ending, Revision
from allotter.tenant.document import TenantDocument
from allotter.tenant.horizon import Horizon

_GRACE = 35 * 86_400
"""A resource that leaves the document keeps its usage for this long, in case it comes back."""


def open_for(document: TenantDocument) -> float:
    """The seconds after which even an idle tenant's decisions expire; 0 on a caller's clock."""
    return 0.0 if document.horizon.clock == "caller" else document.feedback.window_seconds


def _with_document(revision: Revision, document: TenantDocument, text: bytes) -> None:
    revision.fields |= {"document": text, "etag": etag_of(text).encode()}
    revision.effects.change("head", [(SET, HEAD.open_for, open_for(document))])


def _time(tenant: CachedTenant, horizon: Horizon) -> float:
    """The present on this horizon's clock, which may not be the one that the tenant has had."""
    if horizon.clock != "caller":
        return tenant.store_time()
    first = horizon.window_at(0.0)
    return tenant.ledger.head.clock or (first.starts if first else 0.0)


def creation(document: TenantDocument, text: bytes, now: float) -> Revision:
    revision, horizon = Revision(), document.horizon
    if horizon.clock == "caller" and (first := horizon.window_at(0.0)):
        now = first.starts
    _with_document(revision, document, text)
    set_run(horizon, now, revision.effects)
    open_horizon(1, now, None, revision.effects)
    if document.policy.seed is not None:  # The holdout must then be the same in every run.
        digest = hashlib.blake2b(b"salt %d" % document.policy.seed, digest_size=12)
        revision.fields["salt"] = digest.hexdigest().encode()
    return revision


def conversion(tenant: CachedTenant) -> Revision:
    """From format 1. All else that it takes is part of every revision."""
    revision = Revision()
    revision.effects.change("head", [(SET, HEAD.open_for, open_for(tenant.setup.document))])
    return revision


def replacement(tenant: CachedTenant, document: TenantDocument, text: bytes) -> Revision:
    revision, ledger, before = Revision(), tenant.ledger, tenant.setup.document
    now, effects = _time(tenant, document.horizon), revision.effects
    if rolls_at := ledger.head.rolls_at:  # The old horizon must end under its own document.
        if tenant.setup.has_callers_clock:
            effects.change("head", [(AT_MOST, HEAD.clock, math.nextafter(rolls_at, 0))])
        else:
            revision.valid_until = rolls_at
    _with_document(revision, document, text)
    set_run(document.horizon, now, effects)
    revision.dropped += fits.OF_DOCUMENT
    revision.log_length = document.log.max_entries
    if document.rate_limit != before.rate_limit:
        effects.change("head", [(SET, HEAD.admitted, 0)])
    if document.horizon.is_endless != before.horizon.is_endless:
        effects.change("head", [(SET, HEAD.slot, 0)])
    if document.horizon.clock != before.horizon.clock:
        effects.change("head", [(SET, HEAD.opened, now)])
    _carry_usage(revision, ledger, document, now)
    retire_names(revision, ledger, document, ledger.head.steady(now))
    _restart_trial(revision, ledger, document)
    return revision


def _carry_usage(revision: Revision, ledger: Ledger, document: TenantDocument, now: float) -> None:
    """Usage follows a resource that gains or loses a window, and is split anew with the holdout."""
    before, share = ledger.catalog.document, document.holdout.share if document.holdout else None
    for name, resource in document.resources.items():
        earlier, counter = before.resources.get(name), counter_row(name, resource.has_own_window)
        has_moved = earlier and earlier.has_own_window != resource.has_own_window
        if has_moved:
            source = counter_row(name, not resource.has_own_window)
            if (row := ledger.row(source)) and not Counter(*row).last:  # as format 1 left it
                revision.effects.take(source, 0, None, now, 0.0)
            revision.copies.append((source, counter, 1.0))
        if share is not None and (has_moved or not before.holdout or before.holdout.share != share):
            # Each group then has its share of what is left, so that the two can be compared.
            for group, part in zip(GROUPS, (1 - share or 1.0, share), strict=True):
                target = counter_row(name, resource.has_own_window, group)
                revision.copies.append((counter, target, part))
    for name, row in ledger.rows.items():
        table, _, rest = name.partition(":")
        is_gone = table == "window" and rest.partition(SEPARATOR)[0] not in document.resources
        if is_gone and Counter(*row).last < now - _GRACE:
            revision.dropped.append(name)


def _restart_trial(revision: Revision, ledger: Ledger, document: TenantDocument) -> None:
    """A gain is measured against one baseline. A new share keeps the sums."""

    def baseline(of: TenantDocument) -> object:
        return of.holdout and (of.holdout.has_fixed_baseline, of.holdout.product)

    if baseline(document) != baseline(ledger.catalog.document):
        revision.dropped += [name for name in ledger.rows if name.startswith(("trial:", "diff:"))]
        revision.effects.change("head", [(SET, HEAD.trial_began, ledger.head.total_arrivals)])


async def rollover(tenant: CachedTenant, now: float) -> Revision:
    """To the run of a repeating horizon that `now` is in."""
    horizon = tenant.ledger.horizon
    window = horizon.window_at(now)
    assert window
    revision = await _next_horizon(tenant, horizon, now, window.starts)
    if tenant.setup.has_callers_clock:
        revision.effects.change("head", [(MAX, HEAD.clock, window.starts)])
    return revision


async def restart(tenant: CachedTenant, horizon: Horizon) -> Revision:
    """To a horizon that a user has asked for."""
    setup, now = tenant.setup, _time(tenant, horizon)
    revision = await _next_horizon(tenant, horizon, now, now)
    revision.ending = Ending(setup.catalog.resources, forgives=True)
    if horizon != setup.document.horizon:
        document = await setup.compute(lambda: setup.document.with_horizon(horizon))
        _with_document(revision, document, await setup.compute(document.to_json))
    return revision


async def _next_horizon(
    tenant: CachedTenant, horizon: Horizon, now: float, opened: float
) -> Revision:
    setup, ledger, revision = tenant.setup, tenant.ledger.copy(), Revision()
    ended, end = int(ledger.head.horizon), max(now, tenant.now())
    async with setup.viewing:
        history = await setup.compute(lambda: setup.viewer.forecast.history_at_end(ledger, end))
    revision.ending = Ending(setup.catalog.resources)
    revision.fields[f"past:{ended}"] = Summary.of(ledger, end).model_dump_json().encode()
    forgotten = ended - HORIZONS_KEPT
    revision.dropped += f"past:{forgotten}", f"spent:{forgotten}", totals_row(forgotten)
    set_run(horizon, now, revision.effects)
    open_horizon(ended + 1, opened, history, revision.effects)
    return revision
