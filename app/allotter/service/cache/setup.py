"""All that a worker works out once from a tenant's document."""

import asyncio
import hashlib
import math
from collections.abc import Callable
from functools import cached_property
from typing import TypeVar

from allotter.decision.policy import Policy
from allotter.formats import json_text
from allotter.store.layout import Terms
from allotter.store.records import Bill, bill_for
from allotter.store.tenant import Revision
from allotter.tenant.catalog import Catalog
from allotter.tenant.document import TenantDocument
from allotter.tenant.horizon import Horizon
from allotter.tenant.validation import validated

Result = TypeVar("Result")

_LIGHT_PAIRS = 1_000
_LIGHT_BYTES = 20_000


def terms_of(document: TenantDocument) -> Terms:
    default, limit = document.feedback.default_reward, document.rate_limit
    return Terms(
        arrivals=document.horizon.arrivals or 0,
        half_life=document.policy.half_life_arrivals or 0,
        has_default=default is not None,
        default_reward=default or 0,
        window=document.feedback.window_seconds,
        log_entries=document.log.max_entries,
        per_second=limit.per_second if limit else 0,
        burst=(limit.burst or math.ceil(limit.per_second)) if limit else 0,
    )


def etag_of(text: bytes) -> str:
    return f'"{hashlib.blake2b(text, digest_size=12).hexdigest()}"'


def revision_of(text: bytes, horizon: Horizon, now: float) -> Revision:
    window = horizon.window_at(now)
    times = (*window, horizon.next_start(window) or 0.0) if window else (0.0, 0.0, 0.0)
    return Revision(text, etag_of(text), *times)


class Setup:
    def __init__(self, text: bytes) -> None:
        self.text, self.etag = text, etag_of(text)
        self.document = validated(TenantDocument, json_text.loads(text))
        self.catalog = catalog = Catalog(self.document)
        self.terms = terms_of(self.document)
        self.capacity = dict(zip(catalog.resources, catalog.capacity.tolist(), strict=True))
        self.is_heavy = (
            catalog.pairs > _LIGHT_PAIRS
            or len(text) > _LIGHT_BYTES
            or self.document.policy.optimism == "joint"
        )
        # A generous guess at the bytes that this tenant takes in a worker.
        self.weight = 150_000 + 1_000 * catalog.pairs + 40 * len(text) + 60 * catalog.uses.size
        self.viewing = asyncio.Lock()
        self._bills: dict[int, Bill] = {}

    @classmethod
    async def build(cls, text: bytes) -> "Setup":
        # A short document can still list many pairs.
        return cls(text) if len(text) < 1_500 else await asyncio.to_thread(cls, text)

    @cached_property
    def policy(self) -> Policy:
        """For decisions. Only the tenant's lane uses it."""
        return Policy(self.catalog)

    @cached_property
    def viewer(self) -> Policy:
        """For /state, under the `viewing` lock, so that a reader never holds up a decision."""
        return Policy(self.catalog)

    def bill(self, product: int) -> Bill:
        if product not in self._bills:
            uses = zip(self.capacity, self.catalog.exact_uses[product].tolist(), strict=True)
            self._bills[product] = bill_for(dict(uses), self.capacity)
        return self._bills[product]

    async def compute(self, work: Callable[[], Result]) -> Result:
        """Run a large tenant's arithmetic in a thread, so that small tenants do not wait for it."""
        return await asyncio.to_thread(work) if self.is_heavy else work()
