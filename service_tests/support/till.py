"""A worker with no policy: it asks the store for whatever a test tells it to."""

import uuid

from allotter.store.fields import traffic_field
from allotter.store.layout import Terms
from allotter.store.records import Answer, bill_for
from allotter.store.tenant import Calls, Revision, TenantStore

TERMS = Terms(
    arrivals=0,
    half_life=0,
    has_default=0,
    default_reward=0,
    window=3600,
    log_entries=100_000,
    per_second=0,
    burst=0,
)
REVISION = Revision(b'{"a": "document"}', '"etag"')


class Till:
    """Amounts are in millionths."""

    def __init__(self, link, capacity=None, name=None, **terms):
        self.name = name or f"till-{uuid.uuid4().hex[:12]}"
        self.store = TenantStore(link, self.name)
        self.capacity, self.terms = capacity or {"stock": 10**9}, TERMS._replace(**terms)

    async def open(self):
        await self.store.put(b"", REVISION, self.terms)
        await self.look()
        return self

    async def look(self):
        fields, _ = await self.store.look()
        self.epoch, self.seq = fields.whole.epoch, fields.head.seq
        return fields

    async def totals(self):
        fields = await self.look()
        return fields.totals[fields.head.horizon]

    async def commit(self, calls, tolerance=-1):
        """By default the store takes the decisions however much has changed since `look`."""
        return (await self.store.commit(self.epoch, self.seq, tolerance, self.terms, calls))[1]

    def sales(self, *ids, **uses):
        calls, bill = Calls(), bill_for(uses, self.capacity)
        answer = Answer("assigned", 1.0, 0.0, bytes(8), bill.digest, "new", "coupon")
        for each in ids:
            calls.assign(each, answer, bill, traffic_field("new", 0), 0, False, b"", (0, b""))
        return calls

    async def sell(self, decision_id, **uses):
        return (await self.commit(self.sales(decision_id, **uses)))[0]

    async def reward(self, decision_id, reward, replace=False):
        calls = Calls()
        calls.feedback(decision_id, reward, replace)
        return (await self.commit(calls))[0]

    async def release(self, decision_id):
        calls = Calls()
        calls.release(decision_id)
        return (await self.commit(calls))[0]

    async def new_horizon(self):
        await self.store.new_horizon(self.epoch, REVISION, 1.0, b"{}", b"", list(self.capacity))
        await self.look()
