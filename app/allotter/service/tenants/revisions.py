"""What the store must do when a tenant is created, gets a new document, or starts a horizon."""

import hashlib
import math

from allotter.decision.effects.horizon import open_horizon, set_run
from allotter.decision.failures import Failures
from allotter.decision.forecast.forecaster import Forecast
from allotter.ledger import fits
from allotter.ledger.effects import AT_MOST, MAX, SET
from allotter.ledger.ledger import Ledger
from allotter.ledger.rows import HEAD, HORIZONS_KEPT, totals_row
from allotter.service.cache.cached_tenant import CachedTenant
from allotter.service.cache.setup import etag_of
from allotter.service.monitoring import trouble
from allotter.service.state.past import Summary
from allotter.service.tenants import clock
from allotter.service.tenants.counters import bring_uses_back, carry_usage, keep_bills
from allotter.service.tenants.repairs import repairs
from allotter.service.tenants.retirement import retire_names
from allotter.store.commit import Ending, Revision
from allotter.tenant.document import TenantDocument
from allotter.tenant.horizon import Horizon


def open_for(document: TenantDocument) -> float:
    """The seconds after which even an idle tenant's decisions expire; 0 on a caller's clock."""
    return 0.0 if document.horizon.clock == "caller" else document.feedback.window_seconds


def _with_document(revision: Revision, document: TenantDocument, text: bytes) -> None:
    revision.fields |= {"document": text, "etag": etag_of(text).encode()}
    revision.effects.change("head", [(SET, HEAD.open_for, open_for(document))])


def creation(document: TenantDocument, text: bytes, now: float) -> Revision:
    revision, horizon = Revision(), document.horizon
    if horizon.clock == "caller" and (first := horizon.window_at(0.0)):
        now = first.starts
    _with_document(revision, document, text)
    set_run(horizon, now, revision.effects)
    open_horizon(1, now, revision.effects)
    if document.policy.seed is not None:  # The holdout must then be the same in every run.
        digest = hashlib.blake2b(b"salt %d" % document.policy.seed, digest_size=12)
        revision.fields["salt"] = digest.hexdigest().encode()
    return revision


def conversion(tenant: CachedTenant) -> Revision:
    """From an earlier format. All else that it takes is part of every revision."""
    revision = repairs(tenant.ledger, tenant.store_time())
    revision.effects.change("head", [(SET, HEAD.open_for, open_for(tenant.setup.document))])
    return revision


def replacement(tenant: CachedTenant, document: TenantDocument, text: bytes) -> Revision:
    revision, ledger, before = Revision(), tenant.ledger, tenant.setup.document
    now, effects = clock.time_on(tenant, document.horizon), revision.effects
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
    if ledger.head.set_back:
        bring_uses_back(revision, ledger, document, max(now, ledger.head.clock))
    carry_usage(revision, ledger, document)
    clock.change_clocks(revision, tenant, document, now)
    if clock.has_begun(tenant, document.horizon):
        retire_names(revision, ledger, document, now)
    else:
        retire_names(revision, ledger, document, max(now, tenant.store_time()))
    _restart_trial(revision, ledger, document)
    return revision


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
    revision = await _ending(tenant, now)
    set_run(horizon, now, revision.effects)
    open_horizon(tenant.ledger.head.horizon + 1, window.starts, revision.effects)
    if tenant.setup.has_callers_clock:
        revision.effects.change("head", [(MAX, HEAD.clock, window.starts)])
    return revision


async def restart(tenant: CachedTenant, horizon: Horizon) -> Revision:
    """To a horizon that a user has asked for."""
    setup, now = tenant.setup, clock.time_on(tenant, horizon)
    revision = await _ending(tenant, tenant.now())
    revision.ending = Ending(setup.catalog.resources, forgives=True)
    if horizon != setup.document.horizon:
        document = await setup.compute(lambda: setup.document.with_horizon(horizon))
        _with_document(revision, document, await setup.compute(document.to_json))
        clock.change_clocks(revision, tenant, document, now)
    set_run(horizon, now, revision.effects)
    open_horizon(tenant.ledger.head.horizon + 1, now, revision.effects)
    return revision


async def _ending(tenant: CachedTenant, now: float) -> Revision:
    """Keeps a summary of the current horizon, and what its traffic has taught."""
    setup, ledger, revision = tenant.setup, tenant.ledger.detached(), Revision()
    ended, failures = int(ledger.head.horizon), Failures()
    with failures.forecast:
        if history := await setup.compute(
            lambda: Forecast(setup.catalog).history_at_end(ledger, now)
        ):
            revision.effects.fits[fits.TRAFFIC] = history
    trouble.note(tenant, failures.taken(), revision.effects)
    revision.ending = Ending(setup.catalog.resources)
    revision.fields[f"past:{ended}"] = Summary.of(ledger, now).model_dump_json().encode()
    forgotten = ended - HORIZONS_KEPT
    revision.dropped += f"past:{forgotten}", f"spent:{forgotten}", totals_row(forgotten)
    keep_bills(revision, ledger)
    return revision
