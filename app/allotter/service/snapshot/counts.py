"""From all of a snapshot but its long lists to the fields of the store, checked by a trial."""

from base64 import b64decode
from dataclasses import replace

import numpy as np

from allotter.decision.decide import decide
from allotter.decision.effects.horizon import set_run
from allotter.decision.failures import Part
from allotter.decision.jobs import NotReady
from allotter.decision.learners.contextual.packing import pack_context
from allotter.decision.learners.contextual.summary import ModelSummary
from allotter.decision.request import Request
from allotter.errors import Invalid
from allotter.ledger import fits
from allotter.ledger.effects import Effects, applied
from allotter.ledger.fits import Fit, unpack_fit
from allotter.ledger.rows import (
    HORIZONS_KEPT,
    SEPARATOR,
    Counter,
    Difference,
    Head,
    PairSums,
    Row,
    Settled,
    Totals,
    TrialSums,
    counter_row,
    pair_row,
    totals_row,
    traffic_row,
)
from allotter.service.cache.cached_tenant import CachedTenant
from allotter.service.cache.setup import Setup
from allotter.service.monitoring import trouble
from allotter.service.snapshot.schema import FORMER_NAMES, Snapshot
from allotter.service.state.moment import Moment
from allotter.service.state.projection import Projection
from allotter.service.tenants.repairs import repaired
from allotter.service.tenants.revisions import open_for
from allotter.store.fields import Fields, Whole
from allotter.store.layout import FORMAT
from allotter.tenant.values import MILLIONTHS

_WIDTHS = {"settled": len(Settled()), "trial": len(TrialSums()), "diff": len(Difference())}
_NAMES = {former: name for name, former in FORMER_NAMES.items()}


def damaged(field: str, how: str) -> Invalid:
    return Invalid(f"{field}: {how}. Send the snapshot as it was exported.")


def counts_of(name: str, snapshot: Snapshot, now: float) -> tuple[Setup, Fields, Whole]:
    _check(snapshot)
    setup = Setup(snapshot.tenant.to_json())
    try:
        fields, whole = _fields(snapshot, setup, now), _whole(snapshot, setup)
        ledger = repaired(CachedTenant(name, setup, fields, whole).ledger, now)
        rows = {row: numbers for row, numbers in ledger.rows.items() if row != "head"}
        stored = {fit_name: fit.pack() for fit_name, fit in ledger.fits.items()}
        fields = replace(fields, head=ledger.head, rows=rows, fits=stored)
        if failures := _failures(CachedTenant(name, setup, fields, whole)):
            # Fits can be made anew, so one that breaks a part must not cost a tenant its backup.
            bare = replace(fields, fits={})
            if len(_failures(CachedTenant(name, setup, bare, whole))) < len(failures):
                fields = bare
            trouble.report(name, failures)
        for packed in snapshot.undo.values():
            _check_import(unpack_fit(b64decode(packed)))
    except (ValueError, LookupError, ArithmeticError, TypeError, AttributeError, AssertionError):
        raise damaged("memo, profile or counters", "do not fit the tenant") from None
    return setup, fields, whole


def _check(snapshot: Snapshot) -> None:
    counters = snapshot.counters
    if any(pair.scale > counters.fade for pair in snapshot.learned):
        raise damaged("learned", "has a scale beyond counters.fade")
    if any(not 0 < counters.horizon - h.number <= HORIZONS_KEPT for h in snapshot.past_horizons):
        raise damaged("past_horizons", "has one that is not among those just before the current")
    if counters.unanswered > counters.served or counters.arrivals > counters.lifetime:
        raise damaged("counters", "contradict each other")
    if snapshot.fits.keys() - {*fits.NAMES}:
        raise damaged("fits", "has one that this release does not know")
    for name, row in snapshot.rows.items():
        table = name.partition(":")[0]
        is_odd = table not in _WIDTHS and not (
            min(row) >= 0 and row[0] <= 2**53 and max(row[1:], default=0) <= 4e12
        )
        is_odd |= table == "diff" and name.count(SEPARATOR) != 1
        if is_odd or len(row) > _WIDTHS.get(table, len(Counter())):
            raise damaged("rows", "has one that does not fit its table")


def _check_import(added: Fit) -> None:
    sums, labels = added.arrays["sums"], added.labels
    if sums.shape != (len(labels["types"]), 4) or len(labels["products"]) != len(sums):
        raise ValueError
    if not added.numbers.keys() >= {"half_lives", "tag"}:
        raise ValueError


def _failures(tenant: CachedTenant) -> dict[Part, Exception]:
    """Of a trial that reports the state and makes a decision."""
    moment, policy = Moment(tenant, []), tenant.setup.viewer
    with np.errstate(invalid="raise", divide="raise"):
        moment.catch_up()
        ledger, requests = moment.ledger, [moment.request]
        if model := ledger.fits.get(fits.CONTEXT):
            with policy.failures.learner:
                ModelSummary.of(model)
        if model or fits.PRICES in ledger.fits:
            requests.append(Request(0, moment.now, context=pack_context({"": 1})))
        for request in requests:
            policy.due(ledger, request)
            decide(policy, ledger, request, Effects())
        Projection(moment)
    found = policy.failures.taken().items()
    return {part: error for part, error in found if not isinstance(error, NotReady)}


def _fields(snapshot: Snapshot, setup: Setup, now: float) -> Fields:
    counters, run = snapshot.counters, Effects()
    head = Head(**{_NAMES.get(name, name): each for name, each in counters})
    set_run(setup.document.horizon, counters.starts, run)
    head = Head(*applied(run.steps[0], head))._replace(open_for=open_for(setup.document))

    rows: dict[str, Row] = dict(snapshot.rows)
    for name, amount in snapshot.used.items():
        row = counter_row(name, False)
        rows[row] = *divmod(amount, MILLIONTHS), *rows.get(row, ())[2:]
    for pair in snapshot.learned:
        rows[pair_row(pair.customer_type, pair.product)] = [
            getattr(pair, n) for n in PairSums._fields
        ]
    for each in snapshot.traffic:
        rows[traffic_row(each.customer_type, each.step)] = [each.arrivals]
    for past in snapshot.past_horizons:
        rows[totals_row(past.number)] = Totals(**dict(past.totals))
    rows[totals_row(counters.horizon)] = Totals(**dict(snapshot.totals))

    packed = {name: b64decode(fit) for name, fit in snapshot.fits.items()}
    if memo := snapshot.memo:
        arrays = {name: np.reshape(flat, memo.shapes[name]) for name, flat in memo.arrays.items()}
        packed[fits.LEARNER] = Fit(memo.kind, arrays, memo.numbers).pack()
    if shape := snapshot.profile:
        watched = np.array(shape.watched, float)
        counts = np.reshape(list(shape.counts.values()), (len(shape.counts), len(watched)))
        labels = {"clock": [shape.clock], "types": list(shape.counts)}
        packed[fits.PROFILE] = Fit(
            "profile", {"counts": counts, "watched": watched}, {}, labels
        ).pack()
    bills = {bytes.fromhex(digest): uses for digest, uses in snapshot.bills.items()}
    return Fields(now, head, rows, packed, bills)


def _whole(snapshot: Snapshot, setup: Setup) -> Whole:
    past = snapshot.past_horizons
    return Whole(
        format=FORMAT,
        etag=setup.etag,
        salt=snapshot.salt.encode(),
        past={each.number: each.summary.model_dump_json().encode() for each in past},
        spent={each.number: each.used for each in past},
    )
