"""A relay in front of a store, which can lose a reply, or everything for a while."""

import contextlib
import selectors
import socket
import threading
import time
from typing import Self

from benchmarks.faults.node import HOST


class Relay:
    """Passes bytes between a port of its own and the store's."""

    def __init__(self, port: int) -> None:
        self._port = port
        self._listener = socket.create_server((HOST, 0))
        self._listener.settimeout(0.05)
        self.url = f"redis://{HOST}:{self._listener.getsockname()[1]}"
        self._threads = [threading.Thread(target=self._accept)]
        self._closing = threading.Event()
        self._lock = threading.Lock()
        self._doomed: tuple[bytes, threading.Event] | None = None
        self._split_until = 0.0

    def split(self, seconds: float) -> None:
        """A connection that carries anything in this time loses all from then on, in silence."""
        self._split_until = time.monotonic() + seconds
        time.sleep(seconds)

    def lose_reply(self, marker: bytes) -> threading.Event:
        """Hang up in place of the next good reply to a command with `marker`, and set an event."""
        self._doomed = marker, (lost := threading.Event())
        return lost

    def _loses(self, command: bytes, reply: bytes) -> bool:
        with self._lock:
            if not self._doomed or self._doomed[0] not in command or reply.startswith(b"-"):
                return False
            (_, lost), self._doomed = self._doomed, None
        lost.set()
        return True

    def _accept(self) -> None:
        while not self._closing.is_set():
            with contextlib.suppress(TimeoutError):
                thread = threading.Thread(target=self._pass_on, args=self._listener.accept()[:1])
                self._threads.append(thread)
                thread.start()

    def _pass_on(self, client: socket.socket) -> None:
        with (
            contextlib.suppress(OSError),
            client,
            socket.create_connection((HOST, self._port)) as server,
            selectors.DefaultSelector() as selector,
        ):
            for end, other in ((client, server), (server, client)):
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                selector.register(end, selectors.EVENT_READ, (end, other))
            command, is_cut = b"", False
            while not self._closing.is_set():
                for ready, _ in selector.select(0.1):
                    end, other = ready.data
                    data = end.recv(2**16)
                    if not data or (end is server and self._loses(command, data)):
                        return
                    command = command + data if end is client else b""
                    is_cut = is_cut or time.monotonic() < self._split_until
                    if not is_cut:
                        other.sendall(data)

    def __enter__(self) -> Self:
        self._threads[0].start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.set()
        for thread in self._threads:
            thread.join()
        self._listener.close()
