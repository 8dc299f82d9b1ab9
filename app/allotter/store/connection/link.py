"""Sends commands until one is answered or the time is up. No Redis error gets past this file."""

import asyncio
import logging
from typing import Any

from redis import exceptions

from allotter.errors import StoreFull, Unavailable
from allotter.store.connection import causes
from allotter.store.connection.cluster import Cluster
from allotter.store.connection.pipeline import LARGEST, Pipeline
from allotter.store.connection.pool import Address, Command, Pool, pack
from allotter.store.connection.urls import topology_of
from allotter.store.scripts import Script

_log = logging.getLogger("allotter.store")

# It writes nothing but does not promise so, and is therefore refused wherever a write would be:
# on a replica, after a disk error, in a cluster that is down. A full store still takes it.
WRITE_PROBE: Command = ["EVAL", "#!lua flags=allow-oom\nreturn 1", 1, "KEY"]
_ASKING = pack(["ASKING"])


class Refused(Unavailable):
    """The server answers, but will not run this command."""


class Link:
    """A command may be sent more than once, so each must be safe to run twice."""

    def __init__(self, url: str, timeout: float = 2.0, replicas: int = 0) -> None:
        self._topology = topology_of(url)
        self.is_cluster = isinstance(self._topology, Cluster)
        self.timeout, self.replicas = timeout, replicas
        self._pools: dict[Address | None, Pool] = {}
        self._pipelines: dict[Pool, Pipeline] = {}
        self._recoveries = 0

    @property
    def generation(self) -> int:
        """Rises when a server returns or another takes over: it may lack the latest writes."""
        return self._recoveries + self._topology.moves

    async def run(
        self, script: Script, keys: list[bytes], arguments: Command, seconds: float = 0.0
    ) -> Any:
        command = ["EVALSHA", script.digest, len(keys), *keys, *arguments]
        return await self.call(keys[0], command, script.writes, script, seconds)

    async def call(
        self,
        key: bytes,
        command: Command,
        writes: bool = False,
        script: Script | None = None,
        seconds: float = 0.0,
        patient: bool = True,
    ) -> Any:
        """Send `command` to the server of `key`, with at least `seconds` to answer.

        An impatient call gives up at its second failure: the first may be only an idle connection
        that had died unnoticed.
        """
        seconds, replicas = max(seconds, self.timeout), self.replicas * writes
        cause, pause, address = "no answer in time", 0.0, None
        redirected, asking, may_share = False, False, script is not None and script.is_commit
        try:
            async with asyncio.timeout(seconds):
                while True:
                    try:
                        if not redirected:
                            address = await self._topology.locate(key)
                        pool = self._pool(address)
                        packed = pack(command)
                        if may_share and pool.in_flight and not asking and len(packed) <= LARGEST:
                            reply = await self._pipelines[pool].send(packed, replicas, seconds)
                        else:
                            commands = (_ASKING, packed) if asking else (packed,)
                            reply = (await pool.send(commands, replicas, seconds / 2))[-1]
                        if isinstance(reply, Exception):
                            raise reply
                    except exceptions.NoScriptError:
                        assert script
                        command = ["EVAL", script.source, *command[2:]]
                        continue
                    except exceptions.OutOfMemoryError:
                        raise StoreFull(
                            "store: is out of memory, so nothing was written. "
                            "Raise its maxmemory, or delete a tenant."
                        ) from None
                    except exceptions.AskError as error:
                        if not address:
                            raise Refused(
                                "store: is a Cluster node. Start --redis-url with redis+cluster://."
                            ) from None
                        redirected, asking = True, not isinstance(error, exceptions.MovedError)
                        if not asking:
                            self._topology.doubt(address)
                            self._recoveries += 1
                        cause, address = (
                            causes.describe(error),
                            (error.host or address[0], error.port),
                        )
                    except exceptions.TryAgainError as error:
                        cause, redirected, asking = causes.describe(error), False, False
                    except (exceptions.RedisError, OSError) as error:
                        cause, redirected, asking = causes.describe(error), False, False
                        if causes.is_final(error):
                            raise Refused(f"store: {cause}. Check it and --redis-url.") from None
                        await self._distrust(address)
                        if pause and not patient:
                            break
                    else:
                        if pool.troubled:
                            self._recovered(pool)
                        return reply
                    await asyncio.sleep(pause)
                    pause = min(0.1, 2 * pause + 0.002)
        except TimeoutError:
            await self._distrust(address)
        raise self._unavailable(address, cause, patient)

    async def check_primary(self, key: bytes) -> None:
        """Returns once the server of `key` is one that takes writes, so its reads are current."""
        await self._topology.refresh()
        await self.call(key, [key if part == "KEY" else part for part in WRITE_PROBE])

    async def ask_primaries(self, command: Command, writes: bool = False) -> list[Any]:
        """Each primary's reply, or the Unavailable that it met, without waiting for a recovery.

        `KEY` in the command stands for an unused key of that primary.
        """

        async def ask(key: bytes) -> Any:
            filled = [key if part == "KEY" else part for part in command]
            try:
                return await self.call(key, filled, writes, patient=False)
            except Unavailable as problem:
                return problem

        keys = self._topology.key_per_primary()
        replies = await asyncio.gather(*map(ask, keys))
        if (found := self._topology.key_per_primary()) != keys:  # Asking brought a newer map.
            replies = await asyncio.gather(*map(ask, found))
        return replies

    def _pool(self, address: Address | None) -> Pool:
        if address not in self._pools:
            self._pools[address] = pool = Pool(self._topology.dialler, address)
            self._pipelines[pool] = Pipeline(pool)
        return self._pools[address]

    async def _distrust(self, address: Address | None) -> None:
        pool = self._pool(address)
        pool.troubled = True
        self._topology.doubt(address)
        await pool.drop_idle()

    def _recovered(self, pool: Pool) -> None:
        if pool.reported:
            _log.info("the store answers again")
        pool.troubled = pool.reported = False
        self._recoveries += 1

    def _unavailable(self, address: Address | None, cause: str, patient: bool) -> Unavailable:
        if not patient:
            return Unavailable(f"store: {cause}. Check it and --redis-url.")
        pool = self._pool(address)
        if not pool.reported:
            pool.reported = True
            where = f" at {address[0]}:{address[1]}" if address else ""
            _log.error("the store%s is unavailable: %s", where, cause)
        return Unavailable(
            f"store: {cause}. Send the same call again; with its decision_id, it counts once."
        )

    async def close(self) -> None:
        await self._topology.close()
        for pool in list(self._pools.values()):
            await self._pipelines[pool].close()
            await pool.drop_idle()
