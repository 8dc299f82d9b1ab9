"""Sends commands until one is answered or the time is up. No Redis error gets past this file."""

import asyncio
import logging
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from redis import exceptions
from redis.asyncio.connection import AbstractConnection

from allotter.errors import StoreFull, Unavailable
from allotter.store.scripts import Script
from allotter.store.topology import Address, Cluster, topology_of

Command = Sequence[bytes | str | float]

_CONNECTIONS = 64  # per server and worker
_WAIT_MILLISECONDS = 500
_log = logging.getLogger("allotter.store")


class _Unconfirmed(exceptions.RedisError):
    pass


class Link:
    """A command may be sent more than once, so each must be safe to run twice."""

    def __init__(self, url: str, timeout: float = 2.0, replicas: int = 0) -> None:
        self._topology = topology_of(url)
        self.is_cluster = isinstance(self._topology, Cluster)
        self.timeout = timeout
        self._replicas = replicas
        self._idle: dict[Address | None, list[AbstractConnection]] = defaultdict(list)
        self._room: dict[Address | None, asyncio.Semaphore] = defaultdict(
            lambda: asyncio.Semaphore(_CONNECTIONS)
        )
        self._failing = False
        # Rises after any trouble: another server may have taken over, without the latest writes.
        self.generation = 0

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
    ) -> Any:
        """Send `command` to the server of `key`, with at least `seconds` to answer."""
        cause, pause, asked = "no answer in time", 0.0, None
        try:
            async with asyncio.timeout(max(seconds, self.timeout)):
                while True:
                    address = None
                    try:
                        address = asked or await self._topology.locate(key)
                        reply = await self._send(address, command, writes, asking=bool(asked))
                    except exceptions.NoScriptError:
                        assert script
                        command = ["EVAL", script.source, *command[2:]]
                        continue
                    except exceptions.OutOfMemoryError:
                        raise StoreFull(
                            "store: is out of memory, so nothing was written. Give it more, or "
                            "shorten feedback.window_seconds and log.max_entries."
                        ) from None
                    except exceptions.MovedError:
                        asked = None
                        self._distrust()
                    except exceptions.AskError as error:
                        asked = error.node_addr
                    except exceptions.TryAgainError:
                        cause, asked = "the tenant is moving to another node", None
                    except (exceptions.RedisError, OSError) as error:
                        cause, asked = _describe(error), None
                        self._distrust()
                        await self._drop_idle(address)
                    else:
                        if self._failing:
                            self._failing = False
                            _log.info("the store answers again")
                        return reply
                    await asyncio.sleep(pause)
                    pause = min(0.1, 2 * pause + 0.002)
        except TimeoutError:
            self._distrust()
            if not self._failing:
                self._failing = True
                _log.error("the store is unavailable: %s", cause)
            raise Unavailable(
                f"store: {cause}. Send the same call again; with its decision_id, it counts once."
            ) from None

    async def ask_primaries(self, command: Command) -> list[Any]:
        """Each primary's reply, or None from one that does not allow the command. No retries."""

        async def ask(address: Address | None) -> Any:
            try:
                return await self._send(address, command, writes=False, asking=False)
            except exceptions.ResponseError:
                if command[0] == "PING":
                    raise
                return None
            except exceptions.ConnectionError:  # An idle connection may have died unnoticed.
                await self._drop_idle(address)
                return await self._send(address, command, writes=False, asking=False)

        try:
            async with asyncio.timeout(self.timeout):
                return [await ask(address) for address in await self._topology.primaries()]
        except (exceptions.RedisError, OSError) as error:
            self._distrust()
            raise Unavailable(f"store: {_describe(error)}. Check it and --redis-url.") from None

    async def _send(
        self, address: Address | None, command: Command, writes: bool, asking: bool
    ) -> Any:
        async with self._room[address]:
            idle = self._idle[address]
            connection = idle.pop() if idle else self._topology.connection(address)
            try:
                return await self._exchange(connection, command, writes, asking)
            except exceptions.ResponseError:
                raise
            except BaseException:
                await connection.disconnect(nowait=True)
                raise
            finally:
                if connection.is_connected:
                    idle.append(connection)

    async def _exchange(
        self, connection: AbstractConnection, command: Command, writes: bool, asking: bool
    ) -> Any:
        if asking:
            await connection.send_command("ASKING")
            await connection.read_response()
        await connection.send_packed_command(connection.pack_command(*command), check_health=False)
        reply = await connection.read_response()
        if writes and self._replicas:
            # WAIT speaks only for the writes of its own connection.
            await connection.send_command("WAIT", self._replicas, _WAIT_MILLISECONDS)
            if await connection.read_response() < self._replicas:
                raise _Unconfirmed
        return reply

    def _distrust(self) -> None:
        self.generation += 1
        self._topology.forget()

    async def _drop_idle(self, address: Address | None) -> None:
        while self._idle[address]:
            await self._idle[address].pop().disconnect(nowait=True)

    async def close(self) -> None:
        for address in list(self._idle):
            await self._drop_idle(address)


def _describe(error: Exception) -> str:
    """The cause in our own words: a server's message can repeat the password that it was sent."""
    match error:
        case _Unconfirmed():
            return "too few replicas confirmed the write"
        case exceptions.AuthenticationError() | exceptions.NoPermissionError():
            return "refused the user name, the password or a command"
        case exceptions.BusyLoadingError():
            return "is still loading its data"
        case exceptions.ReadOnlyError():
            return "is a replica, not a primary"
        case exceptions.ClusterDownError():
            return "the cluster is down"
        case exceptions.ResponseError() if "script" in str(error) or "MISCONF" in str(error):
            return f"failed with {str(error)[:160]!r}"
        case exceptions.ResponseError():
            return "refused a command"
        case TimeoutError() | exceptions.TimeoutError():
            return "no answer in time"
        case _ if "SSL" in str(error) or "certificate" in str(error):
            return "the TLS handshake failed"
    return "cannot be reached"
