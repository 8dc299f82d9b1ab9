"""Whether the store takes writes, how full it is, and whether its settings can lose state."""

from typing import NamedTuple

from allotter.errors import Invalid, Unavailable
from allotter.store.connection.link import WRITE_PROBE, Link, Refused
from allotter.store.connection.pool import Command

CHECKS = ("eviction", "append_only", "sync")
UNSYNCED = (
    "the store does not sync its append-only file before each reply, so a crash can lose the "
    "latest decisions. Set appendfsync always."
)

_Settings = dict[str, str]


class Memory(NamedTuple):
    """In bytes, of the primary that is closest to its limit. A limit of 0 is none."""

    used: int
    limit: int


class Report(NamedTuple):
    """What the store says about itself. Each of CHECKS has a risk, was denied, or has passed."""

    memory: Memory
    risks: dict[str, str]  # what is wrong, with the mend
    denied: frozenset[str]  # Some primary withholds what these need.

    def denial(self) -> str:
        needs = ("maxmemory-policy noeviction", "appendonly yes", "appendfsync always")
        unchecked = [
            need for check, need in zip(CHECKS, needs, strict=True) if check in self.denied
        ]
        return (
            "the store does not allow the INFO or CONFIG GET that would show these settings, "
            f"so check them yourself: {', '.join(unchecked)}."
        )


async def ping(link: Link) -> None:
    """One primary is enough: a lost shard must not take the others' tenants out of service."""
    replies = await link.ask_primaries(WRITE_PROBE, writes=True)
    if all(isinstance(each, Unavailable) for each in replies):
        raise replies[0]


async def _ask_all(link: Link, command: Command) -> list[object]:
    """Raises if any primary is away. One that withholds the command, as many do, gives None."""
    replies = [
        None if isinstance(each, Refused) else each for each in await link.ask_primaries(command)
    ]
    for reply in replies:
        if isinstance(reply, Unavailable):
            raise reply
    return replies


async def _settings(link: Link) -> list[_Settings]:
    """For each primary, the lines of INFO and the few settings that CONFIG adds."""
    infos = await _ask_all(link, ["INFO"])
    configs = await _ask_all(
        link, ["CONFIG", "GET", "maxmemory-policy", "appendonly", "appendfsync"]
    )
    found = []
    for info, config in zip(infos, configs, strict=False):
        lines = info.decode(errors="replace").splitlines() if isinstance(info, bytes) else []
        words = [each.decode() for each in config] if isinstance(config, list) else []
        settings = dict(line.split(":", 1) for line in lines if ":" in line)
        if "maxmemory_policy" in settings:
            settings["maxmemory-policy"] = settings["maxmemory_policy"]
        if "aof_enabled" in settings:
            settings["appendonly"] = "no" if settings["aof_enabled"] == "0" else "yes"
        found.append(settings | dict(zip(words[::2], words[1::2], strict=True)))
    return found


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


def _risks(settings: _Settings) -> dict[str, str | None]:
    """For each check that these settings allow, what is wrong, if anything."""
    found: dict[str, str | None] = {}
    if policy := settings.get("maxmemory-policy"):
        found["eviction"] = None
        if policy != "noeviction":
            found["eviction"] = (
                f"the store's maxmemory-policy is {policy}, so it may evict state. A tenant that "
                "loses a key stops taking calls. Set it to noeviction."
            )
    if is_on := settings.get("appendonly"):
        found["append_only"] = None
        if is_on == "no":
            found["sync"] = None  # The one message covers both.
            found["append_only"] = (
                "the store has no append-only file, so a crash loses recent decisions. "
                "Set appendonly yes and appendfsync always."
            )
    if is_on != "no" and (sync := settings.get("appendfsync")):
        found["sync"] = None if sync == "always" else UNSYNCED
    return found


async def inspect(link: Link) -> Report:
    """Raises if a primary is away, or is of a kind that cannot be used."""
    memories, risks, denied = [], dict[str, str](), set[str]()
    for settings in await _settings(link):
        _check_kind(link, settings)
        memories.append(
            Memory(int(settings.get("used_memory", 0)), int(settings.get("maxmemory", 0)))
        )
        found = _risks(settings)
        risks |= {check: risk for check, risk in found.items() if risk}
        denied |= set(CHECKS) - set(found)
    fullest = max(memories, key=lambda each: each.used / (each.limit or 1e30))
    return Report(fullest, risks, frozenset(denied))
