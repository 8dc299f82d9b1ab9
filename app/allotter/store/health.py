"""Whether the store answers, how full it is, and whether its settings can lose state."""

from typing import NamedTuple

from allotter.errors import Invalid
from allotter.store.link import Link


class Memory(NamedTuple):
    """In bytes, of the primary that is closest to its limit. A limit of 0 is none."""

    used: int
    limit: int


async def ping(link: Link) -> None:
    await link.ask_primaries(["PING"])


async def _info(link: Link) -> list[dict[str, str]]:
    texts = [reply.decode() for reply in await link.ask_primaries(["INFO"]) if reply]
    return [dict(row.split(":", 1) for row in text.splitlines() if ":" in row) for text in texts]


async def memory(link: Link) -> Memory:
    found = [
        Memory(int(info.get("used_memory", 0)), int(info.get("maxmemory", 0)))
        for info in await _info(link)
    ]
    return max(found, key=lambda each: each.used / (each.limit or 1e30), default=Memory(0, 0))


async def risks(link: Link) -> list[str]:
    """Settings that an operator should know of. Raises if the store cannot be used at all."""
    found: set[str] = set()
    for info in await _info(link):
        if int(info.get("redis_version", "7").partition(".")[0]) < 7:
            raise Invalid(
                f"--redis-url: the server is version {info['redis_version']}. "
                "Use Redis 7 or later, or Valkey."
            )
        if info.get("cluster_enabled") == "1" and not link.is_cluster:
            raise Invalid("--redis-url: names a Cluster node. Start the URL with redis+cluster://.")
        if (policy := info.get("maxmemory_policy", "noeviction")) != "noeviction":
            found.add(
                f"the store's maxmemory-policy is {policy}, so it may evict state and let "
                "capacity be sold twice. Set it to noeviction."
            )
        if info.get("aof_enabled") == "0":
            found.add(
                "the store has no append-only file, so a crash loses recent decisions. "
                "Set appendonly yes and appendfsync always."
            )
    return sorted(found)
