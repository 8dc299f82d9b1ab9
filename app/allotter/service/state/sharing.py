"""Lets readers who can take a slightly old /state share the work of one."""

import asyncio
import time
from dataclasses import dataclass, field
from weakref import WeakKeyDictionary

from allotter.formats import json_text
from allotter.service.cache.cached_tenant import View
from allotter.service.cache.tenant_cache import Mirror
from allotter.service.state.report import read_state
from allotter.service.state.schema import Include


@dataclass
class _Latest:
    include: frozenset[Include] | None = None
    read_at: float = 0.0
    text: bytes = b""
    turn: asyncio.Lock = field(default_factory=asyncio.Lock)


# An answer goes with its view: when the tenant is revised, deleted or dropped from the cache.
_latest: WeakKeyDictionary[View, _Latest] = WeakKeyDictionary()


async def state_text(mirror: Mirror, include: frozenset[Include], max_age: float) -> bytes:
    """The state as JSON, as it was at most `max_age` seconds ago."""
    if not max_age:
        return json_text.dumps(await read_state(mirror, include))
    oldest = time.monotonic() - max_age
    view, _ = await mirror.read()
    latest = _latest.setdefault(view, _Latest())
    async with latest.turn:
        if latest.include != include or latest.read_at < oldest:
            now = time.monotonic()
            latest.text = json_text.dumps(await read_state(mirror, include))
            latest.include, latest.read_at = include, now
        return latest.text
