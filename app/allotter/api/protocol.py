"""uvicorn's HTTP protocol, with the limits that it lacks and one write per decision.

Parsing stays uvicorn's. It writes an answer's head and body apart, and on loopback that takes 24 µs
against 15 for one write. It has no setting for either change, so this overrides its internals, and
pyproject.toml caps its version.
"""

import asyncio
import re
from functools import partial

from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol, RequestResponseCycle

from allotter.errors import BadRequest
from allotter.formats import json_text

_HEAD_BYTES = 64 * 1024
# Many clients read the answer only once they have sent their body, or can send no more of it.
_DISCARDED_BYTES = 64 * 2**20
_UPGRADE = re.compile(rb"\r\nupgrade: *h2c(?=\r\n|\Z)", re.IGNORECASE)
_OK = (
    b"HTTP/1.1 200 OK\r\n%scontent-type: application/json\r\nx-request-id: %s\r\n"
    b"content-length: %d\r\n%s\r\n%s"
)


def _without_upgrade(data: bytes) -> bytes:
    """Java's client offers HTTP/2 by default, and the parser would then skip the body."""
    head, gap, rest = data.partition(b"\r\n\r\n")
    return _UPGRADE.sub(b"", head) + gap + rest


def _answer(cycle: RequestResponseCycle, request_id: bytes, body: bytes) -> bool:
    """Sends a 200 with JSON, as `cycle.send` would. False if that must do it, having to wait."""
    if cycle.flow.write_paused or cycle.disconnected:
        return False
    cycle.response_started = cycle.response_complete = True
    cycle.waiting_for_100_continue = False
    usual = b"".join([b"%s: %s\r\n" % header for header in cycle.default_headers])
    closing = b"" if cycle.keep_alive else b"connection: close\r\n"
    cycle.transport.write(_OK % (usual, request_id, len(body), closing, body))
    if not cycle.keep_alive:
        cycle.transport.close()
    cycle.on_response()
    return True


class Http(HttpToolsProtocol):
    """One connection."""

    _in_body = False
    _unread = 0  # bytes of a head that has not ended, or of a body that was already answered

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._active_at = self.loop.time()
        self._close_if_idle()

    def connection_lost(self, exc: Exception | None) -> None:
        self._idle_timer.cancel()
        super().connection_lost(exc)

    def data_received(self, data: bytes) -> None:
        self._active_at = self.loop.time()
        if not self._in_body and b"h2c" in data:
            data = _without_upgrade(data)
        self._unread += len(data)
        super().data_received(data)
        if not self._in_body:
            if self._unread > _HEAD_BYTES:
                self._refuse("headers: are over 64 KB with the URL. Send fewer.")
        elif not self.cycle.response_complete:
            self._unread = 0
        elif self._unread > _DISCARDED_BYTES:
            self.transport.close()

    def on_headers_complete(self) -> None:
        super().on_headers_complete()
        self._in_body = True
        if self.scope["method"] == "POST" and self.cycle:
            self.scope["answer"] = partial(_answer, self.cycle)  # type: ignore[typeddict-unknown-key]

    def on_message_complete(self) -> None:
        super().on_message_complete()
        self._in_body, self._unread = False, 0
        self.scope["whole_body"] = True  # type: ignore[typeddict-unknown-key]

    def on_response_complete(self) -> None:
        self._active_at = self.loop.time()
        if self.pipeline:
            super().on_response_complete()
        elif not self.transport.is_closing():
            self.flow.resume_reading()

    def send_400_response(self, msg: str) -> None:
        self._refuse("request: is not valid HTTP/1.1. Use http://, and percent-encode the URL.")

    def _close_if_idle(self) -> None:
        """One timer for the connection. uvicorn has one for each answer, and none before it."""
        is_busy = self.cycle and not self.cycle.response_complete
        wait = self.timeout_keep_alive - (0.0 if is_busy else self.loop.time() - self._active_at)
        if wait > 0:
            self._idle_timer = self.loop.call_later(wait, self._close_if_idle)
        else:
            self.timeout_keep_alive_handler()

    def _refuse(self, detail: str) -> None:
        if self.transport.is_closing():
            return
        body = json_text.dumps(BadRequest(detail).body())
        self.transport.write(
            b"HTTP/1.1 400 Bad Request\r\ncontent-type: application/problem+json\r\n"
            b"content-length: %d\r\nconnection: close\r\n\r\n%s" % (len(body), body)
        )
        self.transport.close()
