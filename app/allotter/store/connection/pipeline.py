"""Sends the commits of several tenants in one write.

System calls are much of what a small commit costs, on both sides of the connection.
"""

import asyncio
from typing import Any

from allotter.store.connection.pool import Pool

LARGEST = 8192  # bytes of a command that may share: a larger one would hold up the others
_MOST_COMMANDS = 32

_Batch = list[tuple[bytes, asyncio.Future[Any]]]


class Pipeline:
    """Gathers the commands of one turn of the event loop. Each still succeeds or fails alone."""

    def __init__(self, pool: Pool) -> None:
        self._pool = pool
        self._open: _Batch | None = None
        self._tasks: set[asyncio.Task[None]] = set()

    def send(self, packed: bytes, replicas: int, seconds: float) -> asyncio.Future[Any]:
        """The reply, or the exception that the command met. The first caller's terms hold."""
        if self._open is None or len(self._open) == _MOST_COMMANDS:
            self._open = []
            task = asyncio.create_task(self._send(self._open, replicas, seconds))
            self._tasks.add(task)
            task.add_done_callback(self._tasks.discard)
        reply = asyncio.get_running_loop().create_future()
        self._open.append((packed, reply))
        return reply

    async def _send(self, batch: _Batch, replicas: int, seconds: float) -> None:
        if self._open is batch:
            self._open = None
        try:
            async with asyncio.timeout(seconds):
                replies = await self._pool.send([each for each, _ in batch], replicas, seconds / 2)
        except Exception as error:
            replies = [error] * len(batch)
        for (_, waiting), reply in zip(batch, replies, strict=True):
            if not waiting.done():  # Its caller's time may be up.
                waiting.set_result(reply)

    async def close(self) -> None:
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)
