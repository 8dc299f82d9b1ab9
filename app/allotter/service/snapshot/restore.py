"""From a snapshot to the store. All is checked first, since a script cannot be rolled back."""

import asyncio
import contextlib
import zlib
from collections import Counter
from itertools import pairwise

import numpy as np
import orjson

from allotter.decision.forecast.profile import Profile
from allotter.decision.ledger import Memo
from allotter.errors import Invalid
from allotter.service import packing
from allotter.service.answers import RestoreReceipt
from allotter.service.cache.cached_tenant import View
from allotter.service.cache.setup import Setup, revision_of
from allotter.service.cache.tenant_cache import Mirror
from allotter.service.snapshot.schema import SavedDecision, Snapshot
from allotter.service.state.moment import Moment
from allotter.service.state.projection import Projection
from allotter.service.tenants.lifecycle import Conditions, existing
from allotter.store import directory
from allotter.store.fields import Fields, Whole
from allotter.store.layout import Head, PairSums, Totals
from allotter.store.records import Answer, Entry, Record
from allotter.store.tenant import HORIZONS_KEPT, Everything, Outdated


async def restore(
    mirror: Mirror, snapshot: Snapshot, conditions: Conditions
) -> tuple[RestoreReceipt, bool]:
    """The receipt, and whether the tenant is new."""
    store = mirror.store
    setup, saved = await asyncio.to_thread(_prepare, snapshot, await store.time())
    while True:
        view = await existing(mirror)
        conditions.check(view)
        await directory.add(store.link, store.name)
        with contextlib.suppress(Outdated):
            await store.restore(view.epoch if view else b"", saved, setup.terms)
            await directory.add(store.link, store.name)
            return RestoreReceipt(status="restored", decisions=len(saved.decisions)), view is None


def _damaged(field: str, how: str) -> Invalid:
    return Invalid(f"{field}: {how}. Send the snapshot as it was exported.")


def _prepare(snapshot: Snapshot, now: float) -> tuple[Setup, Everything]:
    _check(snapshot)
    setup = Setup(snapshot.tenant.to_json())
    try:
        with np.errstate(invalid="raise", divide="raise"):
            saved = _contents(snapshot, setup, now)
            trial = Projection(Moment(View(setup, saved.fields, saved.whole), saved.points))
        if not np.isfinite(trial.outlook.values).all():
            raise ValueError
    except (ValueError, LookupError, ArithmeticError, TypeError):
        raise _damaged("memo, profile or counters", "do not fit the tenant") from None
    return setup, saved


def _check(snapshot: Snapshot) -> None:
    counters = snapshot.counters
    if any(pair.scale > counters.fade for pair in snapshot.learned):
        raise _damaged("learned", "has a scale beyond counters.fade")
    if any(not 0 < counters.horizon - h.number <= HORIZONS_KEPT for h in snapshot.past_horizons):
        raise _damaged("past_horizons", "has one that is not among those just before the current")
    if counters.unanswered > counters.served or counters.arrivals > counters.lifetime:
        raise _damaged("counters", "contradict each other")
    cursors = [tuple(map(int, entry.cursor.split("-"))) for entry in snapshot.log]
    if any(first >= second for first, second in pairwise([(0, 0), *cursors])):
        raise _damaged("log", "is not in the order of its cursors")
    open_bills: Counter[str] = Counter()
    for position, each in enumerate(snapshot.decisions):
        if each.fade > counters.fade or each.horizon > counters.horizon:
            raise _damaged(f"decisions.{position}", "is later than the counters")
        if (each.product is None) == (each.reason == "assigned"):
            raise _damaged(f"decisions.{position}", "has a product that belies its reason")
        if each.horizon == counters.horizon and not each.released:
            open_bills[each.bill] += 1
    held: Counter[str] = Counter()
    for digest, count in open_bills.items():
        held.update({name: use * count for name, use in snapshot.bills.get(digest, {}).items()})
    if held - Counter(snapshot.used):
        raise _damaged("used", "is less than the open decisions hold")


def _record(saved: SavedDecision) -> Record:
    explanation = saved.explanation
    answer = Answer(
        saved.reason,
        saved.probability,
        saved.expected_reward,
        bytes.fromhex(saved.request),
        bytes.fromhex(saved.bill),
        saved.customer_type,
        saved.product or "",
        b"" if explanation is None else zlib.compress(orjson.dumps(explanation), 1),
    )
    return Record(
        saved.at, saved.fade, saved.reward, saved.horizon, saved.counted, saved.released, answer
    )


def _contents(snapshot: Snapshot, setup: Setup, now: float) -> Everything:
    counters, past = snapshot.counters, snapshot.past_horizons
    run = revision_of(setup.text, setup.document.horizon, counters.starts)
    head = Head(**dict(counters))._replace(starts=run.starts, ends=run.ends, rolls_at=run.rolls_at)
    fields = Fields(now, head, used=snapshot.used)
    fields.pairs = {
        (pair.customer_type, pair.product): PairSums._make(
            getattr(pair, n) for n in PairSums._fields
        )
        for pair in snapshot.learned
    }
    fields.seen = {(each.customer_type, each.step): each.arrivals for each in snapshot.traffic}
    fields.totals = {each.number: Totals(**dict(each.totals)) for each in past}
    fields.totals[counters.horizon] = Totals(**dict(snapshot.totals))
    if memo := snapshot.memo:
        arrays = {name: np.reshape(flat, memo.shapes[name]) for name, flat in memo.arrays.items()}
        fields.memo = packing.pack_memo(Memo(memo.kind, arrays, memo.numbers))

    whole = Whole(etag=setup.etag, document=setup.text)
    whole.past = {each.number: each.summary.model_dump_json().encode() for each in past}
    whole.spent = {each.number: each.used for each in past}
    whole.bills = {bytes.fromhex(digest): uses for digest, uses in snapshot.bills.items()}
    if shape := snapshot.profile:
        watched = np.array(shape.watched)
        counts = np.reshape(list(shape.counts.values()), (len(shape.counts), len(watched)))
        profile = Profile(shape.clock, list(shape.counts), counts, watched)
        applies = profile.arrivals_per_step(setup.catalog) is not None
        if applies and len(watched) != setup.document.horizon.steps:
            raise ValueError
        whole.profile = packing.pack_profile(profile)
    return Everything(
        fields,
        whole,
        [point.model_dump_json().encode() for point in snapshot.points],
        {each.decision_id: _record(each) for each in snapshot.decisions},
        [Entry(each.cursor, each.event, each.decision_id, _record(each)) for each in snapshot.log],
        snapshot.imports,
    )
