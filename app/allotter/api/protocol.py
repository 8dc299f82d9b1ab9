"""uvicorn's HTTP protocol, with the limits that it lacks and one write per answer.

Parsing stays uvicorn's. It writes an answer's head and body apart, and on loopback that takes 24 µs
against 15 for one write. It has no setting for either change, so this overrides its internals, and
pyproject.toml caps its version.
"""

import asyncio
import re

from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from allotter.errors import BadRequest
from allotter.formats import json_text

_HEAD_BYTES = 64 * 1024
# Many clients read the answer only once they have sent their body, or can send no more of it.
_DISCARDED_BYTES = 64 * 2**20
_UPGRADE = re.compile(rb"\r\nupgrade: *h2c(?=\r\n|\Z)", re.IGNORECASE)


def _without_upgrade(data: bytes) -> bytes:
    """Java's client offers HTTP/2 by default, and the parser would then skip the body."""
    head, gap, rest = data.partition(b"\r\n\r\n")
    return _UPGRADE.sub(b"", head) + gap + rest


class _Corked:
    """Sends the head of a POST's answer with its body. Each write costs a system call."""

    def __init__(self, transport: asyncio.Transport) -> None:
        self._transport, self._head = transport, b""

    def write(self, data: bytes) -> None:
        if self._head:
            self._transport.writelines((self._head, data))
            self._head = b""
        elif data.startswith(b"HTTP/1.1 200"):
            self._head = data
        else:
            self._transport.write(data)

    def __getattr__(self, name: str) -> object:
        return getattr(self._transport, name)


class Http(HttpToolsProtocol):
    """One connection."""

    _in_body = False
    _unread = 0  # bytes of a head that has not ended, or of a body that was already answered

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._close_if_idle()

    def data_received(self, data: bytes) -> None:
        if not self._in_body and b"h2c" in data:
            data = _without_upgrade(data)
        self._unread += len(data)
        super().data_received(data)
        if not self._in_body:
            if self._unread > _HEAD_BYTES:
                self._refuse("headers: are over 64 KB with the URL. Send fewer.")
            elif self._unread:
                self._close_if_idle()
        elif not self.cycle.response_complete:
            self._unread = 0
        elif self._unread > _DISCARDED_BYTES:
            self.transport.close()

    def on_headers_complete(self) -> None:
        super().on_headers_complete()
        self._in_body = True
        if self.scope["method"] == "POST" and self.cycle:
            self.cycle.transport = _Corked(self.transport)  # type: ignore[assignment]

    def on_message_complete(self) -> None:
        super().on_message_complete()
        self._in_body, self._unread = False, 0
        self.scope["whole_body"] = True  # type: ignore[typeddict-unknown-key]

    def send_400_response(self, msg: str) -> None:
        self._refuse("request: is not valid HTTP/1.1. Use http://, and percent-encode the URL.")

    def _close_if_idle(self) -> None:
        """uvicorn times only the silence that follows an answer."""
        self.timeout_keep_alive_task = self.loop.call_later(
            self.timeout_keep_alive, self.timeout_keep_alive_handler
        )

    def _refuse(self, detail: str) -> None:
        if self.transport.is_closing():
            return
        body = json_text.dumps(BadRequest(detail).body())
        self.transport.write(
            b"HTTP/1.1 400 Bad Request\r\ncontent-type: application/problem+json\r\n"
            b"content-length: %d\r\nconnection: close\r\n\r\n%s" % (len(body), body)
        )
        self.transport.close()
