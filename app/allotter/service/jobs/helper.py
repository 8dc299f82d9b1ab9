"""A worker's second process, for work that would hold the interpreter's lock against calls.

It is reached through a socket. Python's process pools need semaphores in /dev/shm, which a
container may lack, and cannot tell a process that has stalled from one that is busy.
"""

import asyncio
import contextlib
import multiprocessing
import pickle
import socket
import time
from collections.abc import AsyncIterator, Callable
from concurrent.futures import ThreadPoolExecutor
from multiprocessing.process import BaseProcess
from typing import TypeVar

from allotter.service.jobs import helper_main

Result = TypeVar("Result")

MOST_SECONDS = 600.0
"""For any one piece of work. The largest fit that the limits allow takes under a minute."""
_SILENCE_SECONDS = 10.0  # A start, or one call into a library, may keep a helper from its beat.
_REST_SECONDS = 30.0  # after a failure, before another helper is started

# Not asyncio's own few threads, which slow work would then keep from other tenants' calls.
_threads = ThreadPoolExecutor(64, "allotter-job")


class HelperFailed(Exception):
    """The helper could not start, has died or has stalled. The work itself may be sound."""


async def in_thread(work: Callable[[], Result]) -> Result:
    async with asyncio.timeout(MOST_SECONDS):
        return await asyncio.get_running_loop().run_in_executor(_threads, work)


class HelperProcess:
    """It starts when it is first needed, so a service of typed tenants never has one."""

    def __init__(self) -> None:
        self._process: BaseProcess | None = None
        self._line: socket.socket | None = None
        self._turn, self._holder = asyncio.Lock(), ""
        self._rests_until, self._in_line = 0.0, 0

    @property
    def is_free(self) -> bool:
        return not self._in_line

    def is_held_against(self, tenant: str) -> bool:
        return self._turn.locked() and self._holder != tenant

    @property
    def has_started(self) -> bool:
        return self._process is not None or bool(self._rests_until)

    @contextlib.asynccontextmanager
    async def turn(self, tenant: str) -> AsyncIterator[None]:
        """Turns come in the order in which they were asked for."""
        self._in_line += 1
        try:
            async with self._turn:
                self._holder = tenant
                yield
        finally:
            self._in_line -= 1

    async def run(self, work: Callable[[], Result]) -> Result:
        """Within a `turn`."""
        if time.monotonic() < self._rests_until:
            raise HelperFailed("it failed a moment ago")
        try:
            outcome = await in_thread(lambda: self._exchange(work))
        except BaseException as error:
            self.close()  # It may still be at the work, and would send that as the next one's.
            if isinstance(error, HelperFailed):
                self._rests_until = time.monotonic() + _REST_SECONDS
            raise
        if outcome[1]:
            raise outcome[1]
        return outcome[0]

    def _exchange(self, work: Callable[[], Result]) -> tuple[Result, Exception | None]:
        try:
            line = self._line or self._start()
            helper_main.send(line, pickle.dumps(work))
            while not (message := helper_main.receive(line)):
                continue  # The caller's timeout ends this, by ending the process.
        except (OSError, EOFError) as error:
            raise HelperFailed(repr(error)) from error
        outcome: tuple[Result, Exception | None] = pickle.loads(message)
        return outcome

    def _start(self) -> socket.socket:
        self._line, theirs = socket.socketpair()
        self._line.settimeout(_SILENCE_SECONDS)
        with theirs:
            context = multiprocessing.get_context("spawn")
            process = context.Process(target=helper_main.serve, args=(theirs,), daemon=True)
            process.start()
            self._process = process
        return self._line

    def close(self) -> None:
        process, line, self._process, self._line = self._process, self._line, None, None
        if process:
            process.kill()
        if line:
            with contextlib.suppress(OSError):
                line.shutdown(socket.SHUT_RDWR)  # This wakes a thread that is waiting on it.
            line.close()
