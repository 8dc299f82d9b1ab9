"""A worker with no policy: it asks the store for whatever a test tells it to."""

import uuid
from types import SimpleNamespace

from allotter.decision.effects.horizon import open_horizon
from allotter.ledger.effects import ADD
from allotter.ledger.records import NO_BILL, Record
from allotter.ledger.rows import TOTALS, Counter, Head, Totals, counter_row, totals_row
from allotter.store.commit import Commit, Ending, Revision
from allotter.store.log import pack_entry
from allotter.store.tenant import TenantStore
from allotter.store.transfer import Reading


def document(etag='"etag"'):
    revision = Revision()
    revision.fields = {"document": b'{"a": "document"}', "etag": etag.encode()}
    return revision


class Till:
    """Amounts are in millionths."""

    def __init__(self, link, capacity=None, name=None):
        self.name = name or f"till-{uuid.uuid4().hex[:12]}"
        self.store = TenantStore(link, self.name)
        self.capacity, self.now, self.since = capacity or {"stock": 10**9}, 100.0, 0.0

    async def open(self):
        revision = document()
        open_horizon(1, 1.0, revision.effects)
        await self.store.revise(b"", revision)
        await self.look()
        return self

    async def look(self):
        fields = (await self.store.look()).fields
        head = Head(*fields.head)
        self.epoch, self.seq = fields.whole.epoch, head.seq
        used = {
            name.removeprefix("used:"): Counter(*row).amount
            for name, row in fields.rows.items()
            if name.startswith("used:")
        }
        totals = Totals(*fields.rows.get(totals_row(head.horizon), ()))
        return SimpleNamespace(
            head=head, used=used, totals=totals, rows=fields.rows, whole=fields.whole
        )

    async def commit(self, commit):
        """By default the store takes it however much has changed since `look`."""
        result = await self.store.commit(self.epoch, self.seq, commit)
        return "ok" if result.is_taken else "repeated" if result.surprises else "refused"

    def sales(self, *ids, **uses):
        commit = Commit()
        fixed = self.now, 0, 0, 1, "none", False, "assigned", 1, 0, NO_BILL, NO_BILL
        record = Record(*fixed, "new", "coupon").pack()
        for each in ids:
            name = "decisions", each.encode()
            commit.read[name], commit.written[name] = b"", record
            commit.log(pack_entry("decision", each, record), 100_000)
            commit.effects.change(totals_row(1), [(ADD, TOTALS.assigned, 1)])
            for resource, amount in uses.items():
                counter, limit = counter_row(resource, False), self.capacity[resource]
                commit.effects.take(counter, amount, limit, self.now, self.since)
        commit.calls = len(ids)
        commit.expire_from(self.now, ids)
        return commit

    async def sell(self, decision_id, **uses):
        return await self.commit(self.sales(decision_id, **uses))

    async def give_back(self, taken_at=None, **uses):
        commit = Commit()
        for resource, amount in uses.items():
            commit.effects.adjust(counter_row(resource, False), -amount, None, taken_at or self.now)
        return await self.commit(commit)

    async def new_horizon(self):
        revision = Revision()
        revision.ending, revision.fields = Ending(list(self.capacity)), {"past:1": b"{}"}
        open_horizon(2, 1.0, revision.effects)
        await self.store.revise(self.epoch, revision)
        await self.look()

    async def sweep(self):
        found, commit = await self.store.expired(self.now + 1, 0.0), Commit()
        commit.sweep(found.swept_before, found.entries)
        commit.read = {("decisions", name): record for name, record in found.records.items()}
        commit.written = dict.fromkeys(commit.read, b"")
        await self.commit(commit)

    async def decisions(self):
        """The ids of those that are open."""
        reading = Reading(self.store)
        await reading.begin(with_decisions=True)
        return [name async for part in reading.decisions() for name in part]
