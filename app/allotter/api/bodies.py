"""Reads request bodies within limits of size, time and memory, and parses them strictly."""

import asyncio
from collections.abc import AsyncIterator, Callable, Collection
from functools import lru_cache
from typing import TypeVar

from starlette.types import Message, Receive

from allotter.errors import Overloaded, SlowBody, TooLarge, UnsupportedMediaType

Parsed = TypeVar("Parsed")

JSON = "application/json"
MEGABYTE = 2**20
BODY_LIMIT = 16 * MEGABYTE

_BUDGET = 192 * MEGABYTE  # for the large bodies of all requests in flight
SMALL = 64 * 1024
_SECONDS = 10.0  # for each 16 MB
_FIRST_BYTE_SECONDS = 2.0


@lru_cache(16)
def _without_parameters(content_type: bytes) -> str:
    return content_type.partition(b";")[0].strip().lower().decode("latin-1")


def media_type(headers: dict[bytes, bytes], accepted: Collection[str]) -> str:
    """Requiring these content types blocks CSRF: a browser must preflight them."""
    found = _without_parameters(headers.get(b"content-type", b""))
    if found not in accepted:
        raise UnsupportedMediaType(
            f"Content-Type: must be {' or '.join(accepted)}. Set the header."
        )
    if headers.get(b"content-encoding", b"identity").lower() != b"identity":
        raise UnsupportedMediaType("Content-Encoding: is not supported. Send the body as it is.")
    return found


class Bodies:
    """Reads and parses the bodies of one worker's requests."""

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
        if whole and 0 < announced <= SMALL:
            return _part(await receive())
        parts: list[bytes] = []
        size = held = 0
        try:
            async with asyncio.timeout(_SECONDS * limit / BODY_LIMIT):
                while True:
                    message = await receive()
                    parts.append(_part(message))
                    size += len(parts[-1])
                    if size > SMALL:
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

    async def read_until(
        self,
        headers: dict[bytes, bytes],
        receive: Receive,
        limit: int,
        starts: tuple[bytes, ...],
        mark: bytes,
    ) -> tuple[bytes, Message | None]:
        """The body up to `mark`, and the message that goes on after it.

        That is if the body begins with one of `starts`, and its first line ends in `mark`. Any
        other is read whole, and has no message. Call `release` with the bytes when it is over.
        """
        begun, tail, rest, longest = b"", b"", None, max(map(len, starts))

        async def cut() -> Message:
            nonlocal begun, tail, rest
            is_large = int(headers.get(b"content-length", 0)) > limit
            try:  # One that waits for a verdict on its size gets it.
                async with asyncio.timeout(_FIRST_BYTE_SECONDS if is_large and not begun else None):
                    message = await receive()
            except TimeoutError:
                raise _too_large(limit) from None
            part = _part(message)
            begun = (begun + part[:longest])[:longest]
            if not any(start.startswith(begun[: len(start)]) for start in starts):
                if is_large:
                    raise _too_large(limit)
            elif (found := (tail + part).find(mark)) >= 0:
                end = found + len(mark) - len(tail)
                rest = {**message, "body": part[end:]}
                return {**message, "body": part[:end], "more_body": False}
            tail = (tail + part[-len(mark) :])[1 - len(mark) :]
            return message

        text = await self.read({}, cut, limit)
        if rest is None:
            return text, None
        # Spaces keep the length by which the text is accounted for.
        return text[: -len(mark)].ljust(len(text)), rest

    def release(self, body: bytes) -> None:
        if len(body) > SMALL:
            self._held -= len(body)

    async def parse(self, body: bytes, parser: Callable[[bytes], Parsed]) -> Parsed:
        if len(body) <= SMALL:
            return parser(body)
        if len(body) <= MEGABYTE:  # A full batch must not wait behind a long import.
            return await asyncio.to_thread(parser, body)
        async with self._parsing:
            return await asyncio.to_thread(parser, body)


async def chunks_of(message: Message, receive: Receive) -> AsyncIterator[bytes]:
    """The rest of a body that has no limit, and then an empty chunk."""
    while True:
        if part := _part(message):
            yield part
        if not message.get("more_body"):
            yield b""
            return
        try:
            async with asyncio.timeout(_SECONDS):
                message = await receive()
        except TimeoutError:
            raise SlowBody("body: did not arrive in time. Send it whole, at once.") from None


def _part(message: Message) -> bytes:
    if message["type"] != "http.request":
        raise SlowBody("body: the connection closed first. Send it again.")
    part: bytes = message.get("body", b"")
    return part


def _too_large(limit: int) -> TooLarge:
    return TooLarge(f"body: is over {limit // MEGABYTE} MB. Send less at a time.")
