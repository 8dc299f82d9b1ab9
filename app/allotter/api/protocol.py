"""uvicorn's HTTP protocol, with the bounds on a request's head that it lacks."""

import asyncio

from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from allotter.errors import TooLarge
from allotter.formats import json_text

_MOST_BYTES = 64 * 1024


class BoundedProtocol(HttpToolsProtocol):
    """A head that never ends would fill the memory; one that never comes would keep a socket."""

    _unfinished: int | None = None  # bytes of a head, after the read in which it began

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._close_if_idle()

    def data_received(self, data: bytes) -> None:
        super().data_received(data)
        if self.scope and "method" in self.scope:
            self._unfinished = None
            return
        self._unfinished = 0 if self._unfinished is None else self._unfinished + len(data)
        if self._unfinished > _MOST_BYTES:
            self._refuse()
        else:
            self._close_if_idle()

    def _close_if_idle(self) -> None:
        self.timeout_keep_alive_task = self.loop.call_later(
            self.timeout_keep_alive, self.timeout_keep_alive_handler
        )

    def _refuse(self) -> None:
        problem = TooLarge("headers: are over 64 KB, with the URL. Send fewer or shorter ones.")
        body = json_text.dumps(problem.body())
        self.transport.write(
            b"HTTP/1.1 413 Content Too Large\r\ncontent-type: application/problem+json\r\n"
            b"content-length: %d\r\nconnection: close\r\n\r\n%s" % (len(body), body)
        )
        self.transport.close()
