"""Which server holds a key: the only one, the one that Sentinel names, or a Cluster primary."""

import asyncio
import random
from typing import Any
from urllib.parse import unquote, urlsplit

from redis.asyncio import Connection, Redis, SSLConnection
from redis.asyncio.connection import AbstractConnection, parse_url
from redis.asyncio.retry import Retry
from redis.asyncio.sentinel import Sentinel
from redis.backoff import NoBackoff
from redis.crc import REDIS_CLUSTER_HASH_SLOTS, key_slot
from redis.exceptions import ClusterDownError, RedisError

from allotter.errors import Invalid

Address = tuple[str, int]

_DISCOVERY_SECONDS = 0.5
_BAD_URL = (
    "--redis-url: is not a URL that Allotter knows. Write redis://[user:password@]host:port[/db], "
    "unix:///path, redis+cluster://host:port[,host:port…] or "
    "redis+sentinel://host:port[,host:port…]/name[/db]; rediss in place of redis adds TLS. "
    "Percent-encode special characters in a password."
)


class Topology:
    """One server. `options` are redis-py's, from the URL."""

    def __init__(self, options: dict[str, Any]) -> None:
        self._kind: type[AbstractConnection] = options.pop("connection_class", Connection)
        self._options: dict[str, Any] = options | {
            "socket_timeout": None,  # Link has one deadline for all the attempts at a call.
            "socket_connect_timeout": 1.0,
            "retry": Retry(NoBackoff(), 0),
            "protocol": 2,
            "decode_responses": False,
        }
        self._kind(**self._options)

    def connection(self, address: Address | None) -> AbstractConnection:
        where = {"host": address[0], "port": address[1]} if address else {}
        return self._kind(**self._options | where)

    async def locate(self, key: bytes) -> Address | None:
        return None

    async def primaries(self) -> list[Address | None]:
        return [await self.locate(b"")]

    def forget(self) -> None:
        """Look again before the next call: something has failed or moved."""

    def _client_options(self) -> dict[str, Any]:
        """For a short-lived client that asks where the primaries are."""
        options = {key: value for key, value in self._options.items() if key != "db"}
        seconds = dict.fromkeys(["socket_timeout", "socket_connect_timeout"], _DISCOVERY_SECONDS)
        return options | seconds | {"ssl": self._kind is SSLConnection}


class Sentinels(Topology):
    def __init__(self, options: dict[str, Any], sentinels: list[Address], name: str) -> None:
        self._login = {
            key: options.pop(f"sentinel_{key}", None) for key in ("username", "password")
        }
        super().__init__(options)
        self._sentinels, self._name = sentinels, name
        self._primary: Address | None = None
        self._asking = asyncio.Lock()

    async def locate(self, key: bytes) -> Address | None:
        if self._primary is None:
            async with self._asking:
                self._primary = self._primary or await self._ask()
        return self._primary

    async def _ask(self) -> Address:
        sentinel = Sentinel(
            random.sample(self._sentinels, len(self._sentinels)),
            sentinel_kwargs=self._client_options() | self._login,
        )
        try:
            host, port = await sentinel.discover_master(self._name)
        finally:
            for client in sentinel.sentinels:
                await client.aclose()
        return host, int(port)

    def forget(self) -> None:
        self._primary = None


class Cluster(Topology):
    """redis-py's own cluster client cannot send a script and WAIT down one connection."""

    def __init__(self, options: dict[str, Any], seeds: list[Address]) -> None:
        super().__init__(options)
        self._seeds = seeds
        self._owners: list[Address | None] = []
        self._stale = True
        self._asking = asyncio.Lock()

    async def locate(self, key: bytes) -> Address | None:
        if self._stale:
            async with self._asking:
                if self._stale:
                    self._owners, self._stale = await self._ask(), False
        if owner := self._owners[key_slot(key)]:
            return owner
        raise ClusterDownError("no primary serves this tenant's slot")

    async def primaries(self) -> list[Address | None]:
        await self.locate(b"")
        return list(set(filter(None, self._owners)))

    async def _ask(self) -> list[Address | None]:
        known = list({*self._seeds, *filter(None, self._owners)})
        failure: Exception = ClusterDownError("no node answers")
        for host, port in random.sample(known, len(known)):
            client: Any = Redis(host=host, port=port, **self._client_options())
            try:
                ranges = await client.execute_command("CLUSTER", "SLOTS")
            except RedisError as error:
                failure = error
                continue
            finally:
                await client.aclose()
            owners: list[Address | None] = [None] * REDIS_CLUSTER_HASH_SLOTS
            for first, last, primary, *_ in ranges:
                address = ((primary[0] or b"").decode() or host, primary[1])
                owners[first : last + 1] = [address] * (last + 1 - first)
            return owners
        raise failure

    def forget(self) -> None:
        self._stale = True


def _address(text: str, default_port: int) -> Address:
    parts = urlsplit(f"//{text}")
    if not parts.hostname:
        raise ValueError
    return parts.hostname, parts.port or default_port


def _parse(url: str) -> Topology:
    scheme, _, rest = url.partition("://")
    scheme, _, mode = scheme.lower().partition("+")
    if not mode:
        return Topology(dict(parse_url(url)))
    rest, _, query = rest.partition("?")
    location, _, path = rest.partition("/")
    login, _, hosts = location.rpartition("@")
    name, _, db = path.partition("/")
    options = dict(parse_url(f"{scheme}://{login}@/{db}?{query}"))
    if mode == "cluster" and name in ("", "0"):
        return Cluster(options, [_address(host, 6379) for host in hosts.split(",")])
    if mode == "sentinel" and name:
        sentinels = [_address(host, 26379) for host in hosts.split(",")]
        return Sentinels(options, sentinels, unquote(name))
    raise ValueError


def topology_of(url: str) -> Topology:
    try:
        return _parse(url)
    except (ValueError, TypeError, RedisError):
        # The cause may quote the password.
        raise Invalid(_BAD_URL) from None
