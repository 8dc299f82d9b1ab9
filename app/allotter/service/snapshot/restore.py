"""From a snapshot to the store. It is built aside, and replaces the tenant once it is whole."""

import asyncio
import contextlib
import struct
import zlib
from base64 import b64decode
from collections import Counter
from collections.abc import AsyncIterator, Sequence
from typing import Any, cast

import orjson

from allotter.decision.forecast import sample
from allotter.decision.learners.contextual import examples
from allotter.decision.learners.contextual.packing import FIELD_BYTES
from allotter.errors import Contended, Problem
from allotter.ledger import rows
from allotter.ledger.effects import Series
from allotter.ledger.records import Details, Record
from allotter.ledger.rows import Head, counter_row
from allotter.service.answers import RestoreReceipt
from allotter.service.snapshot.counts import counts_of, damaged
from allotter.service.snapshot.schema import SavedDecision, SavedEntry, Snapshot
from allotter.service.tenants.lifecycle import Conditions
from allotter.store import directory
from allotter.store.commit import pack_expiry
from allotter.store.fields import pack_fields
from allotter.store.layout import Key
from allotter.store.log import pack_entry
from allotter.store.tenant import Identity, Outdated, TenantStore
from allotter.store.transfer import Staging
from allotter.tenant.catalog import Catalog

Part = tuple[str, Sequence[Any]]
"""The name of one of a snapshot's long lists, and its next items."""


async def restore(
    store: TenantStore, snapshot: Snapshot, parts: AsyncIterator[Part], conditions: Conditions
) -> tuple[RestoreReceipt, bool]:
    """The receipt, and whether the tenant is new."""
    setup, fields, whole = await asyncio.to_thread(
        counts_of, store.name, snapshot, await store.time()
    )
    await _replaced(store, conditions)
    staging = Staging(store)
    lists = _Lists(snapshot, staging, setup.catalog)
    try:
        async for name, items in parts:
            await lists.add(name, items)
        lists.check_usage()
        fields.head = Head(*fields.head)._replace(oldest=lists.oldest)
        kept, run = await setup.compute(lambda: pack_fields(fields, whole))
        hashes: dict[Key, dict[bytes, bytes]] = {
            "kept": kept,
            "run": run,
            "imports": {
                name.encode(): digest.encode() for name, digest in snapshot.imports.items()
            },
            "undo": {name.encode(): b64decode(packed) for name, packed in snapshot.undo.items()},
        }
        for key, entries in hashes.items():
            await staging.add(key, "hash", list(entries.items()))
        await staging.add(
            "points", "list", [(p.model_dump_json().encode(),) for p in snapshot.points]
        )
        for _ in range(Contended.ATTEMPTS):
            tenant = await _replaced(store, conditions)
            await directory.add(store.link, store.name)
            with contextlib.suppress(Outdated):
                await staging.finish(tenant.epoch if tenant else b"", setup.text)
                await directory.add(store.link, store.name)
                receipt = RestoreReceipt(status="restored", decisions=lists.counts["decisions"])
                return receipt, tenant is None
        raise Contended
    finally:
        with contextlib.suppress(Problem):
            await staging.discard()


async def _replaced(store: TenantStore, conditions: Conditions) -> Identity | None:
    """The tenant that has this name. It is not read, so it may be damaged."""
    identity = await store.identity()
    conditions.check(identity.etag if identity else None)
    return identity


class _Lists:
    """Checks the items of the long lists as they come, and stages them."""

    def __init__(self, snapshot: Snapshot, staging: Staging, catalog: Catalog) -> None:
        self._snapshot, self._staging, self._catalog = snapshot, staging, catalog
        self.counts, self.oldest = Counter[str](), 0.0
        self._open_bills, self._cursor = Counter[str](), (0, 0)

    async def add(self, name: str, items: Sequence[Any]) -> None:
        try:
            if name == "decisions":
                await self._add_decisions(items)
            elif name == "log":
                await self._staging.add("log", "stream", [*map(self._entry, items)])
            elif name == "customers":
                packed = map(bytes.fromhex, items)
                await self._staging.add("customers", "hash", [(x[:8], x[8:]) for x in packed])
            else:
                await self._add_series("sample" if name == "sample" else "examples", items)
        except (ValueError, TypeError, LookupError, AttributeError, struct.error):
            raise damaged(name, "has an item that cannot be read") from None
        self.counts[name] += len(items)

    async def _add_decisions(self, items: Sequence[SavedDecision]) -> None:
        counters = self._snapshot.counters
        for position, each in enumerate(items, self.counts["decisions"]):
            if each.fade > counters.fade or each.horizon > counters.horizon:
                raise damaged(f"decisions.{position}", "is later than the counters")
            if (each.product is None) == (each.reason == "assigned"):
                raise damaged(f"decisions.{position}", "has a product that belies its reason")
            is_settled = each.released or (each.details and each.details.used)
            self._open_bills[each.bill] += each.horizon == counters.horizon and not is_settled
        records = [(each.decision_id.encode(), _record(each).pack()) for each in items]
        await self._staging.add("decisions", "hash", list(records))
        # An entry of the expiry list is for decisions of about one time.
        groups: dict[int, list[SavedDecision]] = {}
        for each in items:
            groups.setdefault(
                int(each.at * 64 / self._catalog.document.feedback.window_seconds), []
            ).append(each)
        times = [max(each.at for each in group) for group in groups.values()]
        listed = ([each.decision_id for each in group] for group in groups.values())
        await self._staging.add("expiry", "list", [(x,) for x in map(pack_expiry, times, listed)])
        self.oldest = self.oldest or max(times[0], 1e-6)

    def _entry(self, saved: SavedEntry) -> tuple[bytes, bytes]:
        milliseconds, sequence = map(int, saved.cursor.split("-"))
        if (milliseconds, sequence) <= self._cursor:
            raise damaged("log", "is not in the order of its cursors")
        self._cursor = milliseconds, sequence
        packed = pack_entry(saved.event, saved.decision_id, _record(saved).pack())
        return saved.cursor.encode(), packed

    async def _add_series(self, name: Series, items: Sequence[str]) -> None:
        entries = [*map(b64decode, items)]
        if name == "sample":
            sample.check(self._catalog, entries)
        else:
            examples.check(entries)
        numbered = enumerate(entries, self.counts[name] + 1)
        await self._staging.add(name, "stream", [(b"0-%d" % n, entry) for n, entry in numbered])

    def check_usage(self) -> None:
        snapshot, held = self._snapshot, Counter[str]()
        for digest, count in self._open_bills.items():
            held.update({name: use * count for name, use in snapshot.bills.get(digest, {}).items()})
        # A resource that has had a window of its own may have started afresh since.
        for name in held - Counter(snapshot.used):
            counter = rows.Counter(*snapshot.rows.get(counter_row(name, False), ()))
            if not (
                counter.first_horizon or counter_row(name, True) in snapshot.rows or counter.since
            ):
                raise damaged("used", "is less than the open decisions hold")


def _record(saved: SavedDecision) -> Record:
    context, explanation = b64decode(saved.context), saved.explanation
    if len(context) % FIELD_BYTES:
        raise ValueError
    details = saved.details.model_dump(exclude_unset=True) if saved.details else {}
    return Record(
        saved.at,
        saved.fade,
        saved.reward,
        saved.horizon,
        saved.counted,
        saved.released,
        saved.reason,
        saved.probability,
        saved.expected_reward,
        bytes.fromhex(saved.request),
        bytes.fromhex(saved.bill),
        saved.customer_type,
        saved.product or "",
        saved.arrival,
        b"" if explanation is None else zlib.compress(orjson.dumps(explanation), 1),
        context,
        cast(Details, details),
    )
