"""Reads or replaces a whole tenant in short steps, between which the store serves other calls."""

import secrets
from collections.abc import AsyncIterator
from itertools import chain
from typing import Literal

from allotter.errors import Conflict, Unavailable
from allotter.ledger.rows import Head
from allotter.store import layout, scripts
from allotter.store.connection.pool import Command
from allotter.store.fields import Fields, Whole, unpack_fields
from allotter.store.layout import Key
from allotter.store.tenant import PART, Outdated, TenantStore, in_pairs, new_epoch

_AT_ONCE = 1_000  # decisions that are read in the same instant as the counts
_PART_BYTES = 2**18

KeyType = Literal["hash", "list", "stream"]


class Reading:
    """A tenant's counts at one instant, and the decisions that had been made by then.

    Beyond the first thousand, a decision is read later, and may show a later reward or release.
    That can only leave a restored tenant with more usage than it need have.
    """

    fields: Fields
    whole: Whole

    def __init__(self, store: TenantStore) -> None:
        self._store = store

    async def begin(self, with_decisions: bool) -> None:
        reply = await self._store.run(scripts.EXPORT, [_AT_ONCE * with_decisions], is_bulky=True)
        _, now, head, kept, run, document, points, imports, undo, *rest = reply
        self.whole = Whole(document=document)
        self.fields = unpack_fields(now, head, kept + run, self.whole)
        self.points: list[bytes] = points
        self.imports, self.undo = in_pairs(imports), in_pairs(undo)
        self._first, read, listed, self.last_cursor = rest
        swept = int(Head(*self.fields.head).swept)
        self._next, self._end = swept + read, swept + listed

    async def decisions(self) -> AsyncIterator[dict[bytes, bytes]]:
        """In parts, the oldest first."""
        yield in_pairs(self._first)
        while self._next < self._end:
            self._next, found = await self._read_from(self._next)
            yield in_pairs(found)

    async def finish(self) -> None:
        """Raises if the tenant was replaced meanwhile, so that the parts are not all of one."""
        await self._read_from(self._end)

    async def _read_from(self, entry: int) -> tuple[int, list[bytes]]:
        arguments: Command = [self.whole.born, entry, self._end, PART // 2]
        try:
            _, following, found = await self._store.run(scripts.READ_DECISIONS, arguments)
        except Outdated:
            raise Conflict("tenant: was replaced during its export. Export it again.") from None
        return following, found

    async def customers(self) -> AsyncIterator[dict[bytes, bytes]]:
        """In parts. One may come twice."""
        cursor = b""
        while cursor != b"0":
            cursor, found = await self._store.command(
                "HSCAN", "customers", cursor or b"0", "COUNT", PART
            )
            yield in_pairs(found)


class Staging:
    """Builds a tenant's keys under other names, and then puts them in place at one instant."""

    def __init__(self, store: TenantStore) -> None:
        self._store, self._token = store, secrets.token_hex(6)
        self._lengths: dict[Key, int] = {}

    def _name(self, key: Key) -> bytes:
        return layout.key_of(self._store.name, f"staged:{self._token}:{key}")

    async def add(self, key: Key, kind: KeyType, entries: list[tuple[bytes, ...]]) -> None:
        """A hash's entries are (field, value), a list's (value,) and a stream's (id, value)."""
        start = 0
        while start < len(entries):
            part = entries[start : start + PART]
            while len(part) > 1 and sum(len(entry[-1]) for entry in part) > _PART_BYTES:
                part = part[: len(part) // 2]
            arguments: Command = [kind, self._lengths.get(key, 0), *chain.from_iterable(part)]
            is_bulky = len(part[0][-1]) > _PART_BYTES
            reply = await self._store.run(scripts.STAGE, arguments, is_bulky, [self._name(key)])
            if reply[1] < self._lengths.get(key, 0) + len(part) * (kind != "hash"):
                raise _lost()
            self._lengths[key], start = reply[1], start + len(part)

    async def finish(self, epoch: bytes, document: bytes) -> None:
        staged = [(layout.POSITIONS[key], length) for key, length in self._lengths.items()]
        arguments: Command = [epoch, new_epoch(), document, *chain.from_iterable(staged)]
        keys = [*self._store.keys, *map(self._name, self._lengths)]
        reply = await self._store.run(scripts.RESTORE, arguments, len(document) > 2**19, keys)
        if reply[0] != b"ok":
            raise _lost()
        self._lengths = {}

    async def discard(self) -> None:
        if names := [*map(self._name, self._lengths)]:
            await self._store.link.call(names[0], ["UNLINK", *names], writes=True)


def _lost() -> Unavailable:
    return Unavailable("store: lost part of the snapshot on the way. Send it again.")
