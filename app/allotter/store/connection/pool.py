"""Connections to one server, and a single attempt at a command over one of them.

A call takes 81 µs here and 181 µs through redis-py's client and pool, on one machine over loopback.
"""

import asyncio
from collections.abc import Sequence
from typing import Any

import hiredis
from redis import exceptions
from redis.asyncio import Connection, SSLConnection
from redis.asyncio.connection import AbstractConnection
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff

from allotter.store.connection import tls

Address = tuple[str, int]
Command = Sequence[bytes | str | float]

_CONNECTIONS = 64  # per server and worker


class Unconfirmed(exceptions.RedisError):
    """The primary has the write, but too few replicas said that they have."""


class LoginRefused(exceptions.RedisError):
    """Carries no message: a server's own can repeat the password that it was sent."""


class Dialler:
    """Opens connections with redis-py's `options`, from the URL. Raises at once if they are bad.

    Cluster nodes and Sentinels give out IP addresses. So a server's certificate may also be for
    the name that it announces, or for one of `url_hosts`.
    """

    def __init__(self, options: dict[str, Any], url_hosts: Sequence[str] = ()) -> None:
        self._url_hosts = url_hosts
        self._names: dict[Address | None, str | None] = {}  # announced, or the last that matched
        self._options: dict[str, Any] = {"socket_connect_timeout": 1.0} | options
        self._options.update(
            socket_timeout=None,  # Link has one deadline for all the attempts at a call.
            retry=Retry(NoBackoff(), 0),
            protocol=2,
            decode_responses=False,
            driver_info=None,
        )
        self._kind: type[AbstractConnection] = self._options.pop("connection_class", Connection)
        trial = self._kind(**self._options)
        if isinstance(trial, SSLConnection):
            trial.ssl_context.get()
            self._kind = tls.NamedConnection

    def announce(self, address: Address, name: str) -> None:
        self._names[address] = name

    async def dial(self, address: Address | None) -> AbstractConnection:
        """None is the server that the options name."""
        names = dict.fromkeys([self._names.get(address), None, *self._url_hosts])
        mismatches = []
        for name in names:
            try:
                connection = await self._connect(address, name)
            except exceptions.ConnectionError as error:
                if not tls.is_wrong_name(error):
                    raise
                mismatches.append(error)
            else:
                self._names[address] = name
                return connection
        raise mismatches[0]

    async def _connect(self, address: Address | None, name: str | None) -> AbstractConnection:
        where: dict[str, Any] = {"host": address[0], "port": address[1]} if address else {}
        connection = self._kind(**self._options | where)
        if isinstance(connection, tls.NamedConnection):
            connection.expected_name = name
        try:
            await connection.connect()  # type: ignore[no-untyped-call]
        except (exceptions.AuthenticationError, exceptions.ResponseError) as error:
            if error.status_code == "BUSY":  # SELECT waits for a script like any other command.
                raise
            raise LoginRefused from None
        return connection


def pack(command: Command) -> bytes:
    # redis-py's own packer encodes each argument in Python first, which costs a tenth of a call.
    packed: bytes = hiredis.pack_command(tuple(command))  # type: ignore[arg-type]
    return packed


async def exchange(connection: AbstractConnection, command: Command) -> Any:
    await connection.send_packed_command(pack(command), check_health=False)
    return await connection.read_response()


async def _exchange_all(
    connection: AbstractConnection, packed: Sequence[bytes], replicas: int, seconds: float
) -> list[Any]:
    await connection.send_packed_command(b"".join(packed), check_health=False)
    replies: list[Any] = []
    for _ in packed:
        try:
            replies.append(await connection.read_response())
        except exceptions.ResponseError as refusal:
            replies.append(refusal.with_traceback(None))
    if replicas and not all(isinstance(each, Exception) for each in replies):
        # WAIT speaks only for the writes of its own connection.
        confirmed = await exchange(connection, ["WAIT", replicas, 1 + int(1000 * seconds)])
        if confirmed < replicas:
            raise Unconfirmed
    return replies


class Pool:
    """The connections to one server."""

    def __init__(self, dialler: Dialler, address: Address | None) -> None:
        self._dialler, self._address = dialler, address
        self._idle: list[AbstractConnection] = []
        self._room = asyncio.Semaphore(_CONNECTIONS)
        self.in_flight = 0
        self.troubled = False  # An attempt has failed since the last answer.
        self.reported = False  # And the log says so.

    async def send(self, packed: Sequence[bytes], replicas: int, seconds: float) -> list[Any]:
        """Each command's reply or refusal, once `replicas` have the writes. They get `seconds`."""
        self.in_flight += 1
        try:
            async with self._room:
                idle = self._idle
                connection = idle.pop() if idle else await self._dialler.dial(self._address)
                try:
                    return await _exchange_all(connection, packed, replicas, seconds)
                except (exceptions.ResponseError, Unconfirmed):
                    raise
                except BaseException:
                    await connection.disconnect(nowait=True)
                    raise
                finally:
                    if connection.is_connected:
                        idle.append(connection)
        finally:
            self.in_flight -= 1

    async def drop_idle(self) -> None:
        while self._idle:
            await self._idle.pop().disconnect(nowait=True)
