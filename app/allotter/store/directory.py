"""The list of tenants.

It lives in a Cluster slot of its own, so it cannot change in one step with a tenant. A name is
added before its tenant and removed after it, and a reader skips names that have no tenant.
"""

import asyncio

from allotter.store.connection.link import Link
from allotter.store.layout import DIRECTORY, key_of

# It writes even if the name is there, so that WAIT covers an earlier attempt.
_ADD = "#!lua\nredis.call('ZREM', KEYS[1], ARGV[1])\nreturn redis.call('ZADD', KEYS[1], 0, ARGV[1])"


async def _exists(link: Link, name: str) -> bool:
    """Even if one of its keys was evicted."""
    keys = key_of(name, "kept"), key_of(name, "document")
    return bool(await link.call(keys[0], ["EXISTS", *keys]))


async def add(link: Link, name: str) -> None:
    await link.call(DIRECTORY, ["EVAL", _ADD, 1, DIRECTORY, name], writes=True)


async def remove(link: Link, name: str) -> None:
    await link.call(DIRECTORY, ["ZREM", DIRECTORY, name], writes=True)
    if await _exists(link, name):  # It was created again meanwhile.
        await add(link, name)


async def page(link: Link, after: str | None, count: int) -> tuple[list[str], str | None]:
    """Up to `count` names in order, and where the next page starts if there is one."""
    start = f"({after}" if after else "-"
    command = ("ZRANGEBYLEX", DIRECTORY, start, "+", "LIMIT", 0, count + 1)
    names = [name.decode() for name in await link.call(DIRECTORY, command)]
    exists = await asyncio.gather(*(_exists(link, name) for name in names[:count]))
    found = [name for name, alive in zip(names, exists, strict=False) if alive]
    return found, names[count - 1] if len(names) > count else None
