"""Reads request bodies within limits of size, time and memory, and parses them strictly."""

import asyncio
from collections.abc import Callable, Collection
from typing import TypeVar

from starlette.types import Message, Receive

from allotter.errors import Overloaded, SlowBody, TooLarge, UnsupportedMediaType

Parsed = TypeVar("Parsed")

JSON = "application/json"
MEGABYTE = 2**20
BODY_LIMIT = 16 * MEGABYTE

_BUDGET = 192 * MEGABYTE  # for the large bodies of all requests in flight
_SMALL = 64 * 1024
_SECONDS = 10.0  # for each 16 MB


def media_type(headers: dict[bytes, bytes], accepted: Collection[str]) -> str:
    """A web page can send a form or plain text to any address, but none of these types."""
    found = headers.get(b"content-type", b"").partition(b";")[0].strip().lower().decode("latin-1")
    if found not in accepted:
        raise UnsupportedMediaType(
            f"Content-Type: must be {' or '.join(accepted)}. Set the header."
        )
    if headers.get(b"content-encoding", b"identity").lower() != b"identity":
        raise UnsupportedMediaType("Content-Encoding: is not supported. Send the body as it is.")
    return found


class Bodies:
    def __init__(self) -> None:
        self._held = 0
        # Parsing takes many times a body's size in memory, so large ones take turns.
        self._parsing = asyncio.Lock()

    async def read(
        self, headers: dict[bytes, bytes], receive: Receive, limit: int, whole: bool = False
    ) -> bytes:
        """The body. Call `release` with it when the request is over.

        `whole` says that all of it has arrived, which saves a small one the cost of a timer.
        """
        announced = int(headers.get(b"content-length", 0))
        if announced > limit:
            raise _too_large(limit)
        if whole and 0 < announced <= _SMALL:
            return _part(await receive())
        parts: list[bytes] = []
        size = held = 0
        try:
            async with asyncio.timeout(_SECONDS * limit / BODY_LIMIT):
                while True:
                    message = await receive()
                    parts.append(_part(message))
                    size += len(parts[-1])
                    if size > _SMALL:
                        self._held, held = self._held + size - held, size
                        if size > limit:
                            raise _too_large(limit)
                        if self._held > _BUDGET:
                            raise Overloaded("body: too many large ones are in flight. Retry soon.")
                    if not message.get("more_body"):
                        held = 0
                        return b"".join(parts)
        except TimeoutError:
            raise SlowBody("body: did not arrive in time. Send it whole, at once.") from None
        finally:
            self._held -= held

    def release(self, body: bytes) -> None:
        if len(body) > _SMALL:
            self._held -= len(body)

    async def parse(self, body: bytes, parser: Callable[[bytes], Parsed]) -> Parsed:
        if len(body) <= _SMALL:
            return parser(body)
        if len(body) <= MEGABYTE:  # A full batch must not wait behind a long import.
            return await asyncio.to_thread(parser, body)
        async with self._parsing:
            return await asyncio.to_thread(parser, body)


def _part(message: Message) -> bytes:
    if message["type"] != "http.request":
        raise SlowBody("body: the connection closed first. Send it again.")
    part: bytes = message.get("body", b"")
    return part


def _too_large(limit: int) -> TooLarge:
    return TooLarge(f"body: is over {limit // MEGABYTE} MB. Send less at a time.")
