"""Which server holds a key: the only one, or one that other servers have to be asked for."""

import asyncio
import time
from abc import ABC, abstractmethod
from typing import Any

from redis.exceptions import RedisError

from allotter.store.connection.pool import Address, Command, Dialler, exchange

_ASK_SECONDS = 1.0
REST_SECONDS = 0.05  # between two looks


class NoPrimary(RedisError):
    """The message is ours, and safe to show."""


class Topology:
    """One server."""

    def __init__(self, dialler: Dialler) -> None:
        self.dialler = dialler
        self.moves = 0  # how often keys were found to have changed server

    async def locate(self, key: bytes) -> Address | None:
        return None

    def doubt(self, address: Address | None) -> None:
        """This server has failed, so ask again before it is next used."""

    async def refresh(self) -> None:
        """Catch up with a failover that the old primary would not report."""

    def key_per_primary(self) -> list[bytes]:
        """Keys that hold nothing, one on each primary that is known."""
        return [b"allotter:probe"]

    async def close(self) -> None:
        pass


class Discovered(Topology, ABC):
    """Only the calls for a doubted server wait for a new look. The others go on."""

    def __init__(self, dialler: Dialler) -> None:
        super().__init__(dialler)
        self._doubted: set[Address | None] = set()
        self._looking = asyncio.Lock()
        self._looked_at = -REST_SECONDS
        self._failure: Exception = NoPrimary("no primary serves this tenant")

    @abstractmethod
    def _owner(self, key: bytes) -> Address | None: ...

    @abstractmethod
    async def _look(self) -> None: ...

    async def locate(self, key: bytes) -> Address:
        owner = self._owner(key)
        if owner and owner not in self._doubted:
            return owner
        async with self._looking:
            if time.monotonic() - self._looked_at >= REST_SECONDS:
                try:
                    await self._look()
                    self._failure = NoPrimary("no primary serves this tenant")
                except (RedisError, OSError) as error:
                    self._failure = error  # The primary that we know may answer all the same.
                self._looked_at = time.monotonic()
                self._doubted.clear()
        if owner := self._owner(key):
            return owner
        raise self._failure.with_traceback(None)

    def doubt(self, address: Address | None) -> None:
        self._doubted.add(address)


async def ask(dialler: Dialler, address: Address, *commands: Command) -> list[Any]:
    """One server's replies, on a connection of their own."""
    async with asyncio.timeout(_ASK_SECONDS):
        connection = await dialler.dial(address)
        try:
            return [await exchange(connection, each) for each in commands]
        finally:
            await connection.disconnect(nowait=True)
