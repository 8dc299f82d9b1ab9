"""An event loop on a thread of its own, which does a blocking client's work."""

import asyncio
import socket
import threading
from collections.abc import Callable, Coroutine
from concurrent.futures import Future
from typing import Any, TypeVar

Result = TypeVar("Result")


class _Loop(asyncio.SelectorEventLoop):
    """A loop that can still look up a host in `atexit`, when Python's thread pools have stopped."""

    async def getaddrinfo(self, host: Any, port: Any, **options: Any) -> Any:
        try:
            return await super().getaddrinfo(host, port, **options)
        except RuntimeError:
            return socket.getaddrinfo(host, port, **options)


class Background:
    """Takes work from any thread, in order, until it is stopped."""

    def __init__(self) -> None:
        self._loop = _Loop()
        self._lock = threading.Lock()
        self._stopped = False
        self._thread = threading.Thread(target=self._serve, name="allotter-client", daemon=True)
        self._thread.start()

    def _serve(self) -> None:
        self._loop.run_forever()
        self._loop.run_until_complete(self._loop.shutdown_asyncgens())
        self._loop.close()

    def call(self, function: Callable[..., object], *arguments: object) -> None:
        with self._lock:
            if self._stopped:
                raise RuntimeError("This client is closed. Make a new one.")
            self._loop.call_soon_threadsafe(function, *arguments)

    def wait_for(
        self, work: Callable[[], Coroutine[Any, Any, Result]], last: bool = False
    ) -> Result | None:
        """The result of `work`, or None once stopped. `last` stops the thread after it."""
        if threading.current_thread() is self._thread:
            raise RuntimeError("on_drop must not call flush or close: they would wait for it.")
        with self._lock:
            if self._stopped:
                return None
            self._stopped = last
            future: Future[Result] = asyncio.run_coroutine_threadsafe(work(), self._loop)
        if last:
            future.add_done_callback(lambda _: self._loop.call_soon_threadsafe(self._loop.stop))
            self._thread.join()
        return future.result()
