"""Whether the store takes writes, how full it is, and whether its settings can lose state."""

from typing import NamedTuple

from allotter.errors import Invalid, Unavailable
from allotter.store.connection.link import Link, Refused
from allotter.store.connection.pool import Command

# It writes nothing but does not promise so, and is therefore refused wherever a write would be:
# on a replica, after a disk error, in a cluster that is down. A full store is still ready.
_PROBE: Command = ["EVAL", "#!lua flags=allow-oom\nreturn 1", 1, "KEY"]


class Memory(NamedTuple):
    """In bytes, of the primary that is closest to its limit. A limit of 0 is none."""

    used: int
    limit: int


async def ping(link: Link) -> None:
    """One primary is enough: a lost shard must not take the others' tenants out of service."""
    replies = await link.ask_primaries(_PROBE, writes=True)
    if all(isinstance(each, Unavailable) for each in replies):
        raise replies[0]


async def _ask_all(link: Link, command: Command) -> list[object]:
    """Raises if any primary is away. Managed servers often withhold INFO or CONFIG."""
    replies = [each for each in await link.ask_primaries(command) if not isinstance(each, Refused)]
    for reply in replies:
        if isinstance(reply, Unavailable):
            raise reply
    return replies


async def _info(link: Link) -> list[dict[str, str]]:
    replies = await _ask_all(link, ["INFO"])
    texts = [each.decode(errors="replace") for each in replies if isinstance(each, bytes)]
    return [dict(row.split(":", 1) for row in text.splitlines() if ":" in row) for text in texts]


async def memory(link: Link) -> Memory:
    found = [
        Memory(int(info.get("used_memory", 0)), int(info.get("maxmemory", 0)))
        for info in await _info(link)
    ]
    return max(found, key=lambda each: each.used / (each.limit or 1e30), default=Memory(0, 0))


def _check_kind(link: Link, info: dict[str, str]) -> None:
    if int(info.get("redis_version", "7").partition(".")[0]) < 7:
        raise Invalid(
            f"--redis-url: the server is version {info['redis_version']}. "
            "Use Redis 7 or later, or Valkey."
        )
    if info.get("cluster_enabled") == "1" and not link.is_cluster:
        raise Invalid("--redis-url: names a Cluster node. Start the URL with redis+cluster://.")
    if "sentinel_masters" in info:
        raise Invalid(
            "--redis-url: names a Sentinel. Write redis+sentinel://host:port[,host:port…]/name."
        )


async def risks(link: Link) -> list[str]:
    """Settings that an operator should know of. Raises if the store cannot be used at all."""
    found: set[str] = set()
    for info in await _info(link):
        _check_kind(link, info)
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
    for setting in await _ask_all(link, ["CONFIG", "GET", "appendonly", "appendfsync"]):
        if isinstance(setting, list) and b"yes" in setting and b"always" not in setting:
            found.add(
                "the store does not sync its append-only file before each reply, so a crash can "
                "lose the latest decisions. Set appendfsync always."
            )
    try:
        await ping(link)
    except Unavailable as problem:
        found.add(f"{problem} Writes get a 503 until then.")
    return sorted(found)
