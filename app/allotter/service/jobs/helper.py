"""A worker's second process, for work that would hold the interpreter's lock against calls."""

import asyncio
import importlib
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from typing import TypeVar

from threadpoolctl import threadpool_limits

from allotter.errors import Overloaded

Result = TypeVar("Result")

_NICENESS = 3  # Calls come first, but a batch may be waiting for this process.


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _start() -> None:
    threading.Thread(target=_end_with_parent, daemon=True).start()  # The worker may be killed.
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the worker, which then ends this.
    os.nice(_NICENESS)
    os.environ["OMP_NUM_THREADS"] = "1"
    importlib.import_module("scipy.linalg")  # Only a library that is loaded can be limited.
    threadpool_limits(1)


class HelperProcess:
    """It starts when it is first needed, so a service of typed tenants never has one."""

    def __init__(self) -> None:
        self._pool: ProcessPoolExecutor | None = None

    def _running(self) -> ProcessPoolExecutor:
        if self._pool is None:
            self._pool = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _start)
        return self._pool

    def prepare(self, work: Callable[[], object]) -> None:
        """Start it now with some first work, if it has not started."""
        if self._pool is None:
            self._running().submit(work)

    async def run(self, work: Callable[[], Result]) -> Result:
        pool = self._running()
        try:
            return await asyncio.wrap_future(pool.submit(work))
        except BrokenExecutor:
            if self._pool is pool:
                self.close()
            raise Overloaded("service: its helper process has died. Retry soon.") from None

    def close(self) -> None:
        if pool := self._pool:
            processes, self._pool = list((pool._processes or {}).values()), None
            pool.shutdown(wait=False, cancel_futures=True)
            for process in processes:
                process.kill()
