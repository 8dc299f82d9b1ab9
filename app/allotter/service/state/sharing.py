"""Lets readers who can take a slightly old /state share the work of one."""

import asyncio
import time
from dataclasses import dataclass, field
from weakref import WeakKeyDictionary

from allotter.formats import json_text
from allotter.service.cache.cached_tenant import CachedTenant
from allotter.service.cache.tenant_cache import TenantCache
from allotter.service.state.report import read_state
from allotter.service.state.schema import Include


@dataclass
class _Latest:
    """The last answer that was worked out for a tenant."""

    include: frozenset[Include] | None = None
    read_at: float = 0.0
    text: bytes = b""
    turn: asyncio.Lock = field(default_factory=asyncio.Lock)


# An answer goes with the cached tenant: when that is revised, deleted or dropped from the cache.
_latest: WeakKeyDictionary[CachedTenant, _Latest] = WeakKeyDictionary()


async def state_text(cache: TenantCache, include: frozenset[Include], max_age: float) -> bytes:
    """The state as JSON, as it was at most `max_age` seconds ago."""
    if not max_age:
        return json_text.dumps(await read_state(cache, include))
    oldest = time.monotonic() - max_age
    tenant = await cache.read()
    latest = _latest.setdefault(tenant, _Latest())
    async with latest.turn:
        if latest.include != include or latest.read_at < oldest:
            now = time.monotonic()
            latest.text = json_text.dumps(await read_state(cache, include))
            latest.include, latest.read_at = include, now
        return latest.text
