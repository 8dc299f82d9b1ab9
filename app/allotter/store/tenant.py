"""One tenant's scripts, as typed calls."""

import secrets
from collections.abc import AsyncIterator, Sequence
from typing import Any, NamedTuple

from allotter.errors import Evicted, NewerFormat, UnknownTenant, quote
from allotter.ledger.effects import SERIES_LENGTHS, Series
from allotter.ledger.rows import Head
from allotter.store import layout, scripts
from allotter.store.commit import Commit, EntryName, Revision
from allotter.store.connection.link import Link
from allotter.store.connection.pool import Command
from allotter.store.fields import Fields, Whole, unpack_fields, unpack_row
from allotter.store.layout import Key
from allotter.store.log import Entry, unpack_entry

PART = 500
"""Long reads and writes go in parts of this many entries, so that others get their turn."""
_BULK_SECONDS = 30.0
_FORMATS = [b"%d" % each for each in range(1, layout.FORMAT + 1)]


class Outdated(Exception):
    """Nothing was written: the tenant was revised since it was read."""


class Look(NamedTuple):
    """What one read of a tenant found."""

    fields: Fields
    points: list[bytes]
    entries: dict[EntryName, bytes]


class Identity(NamedTuple):
    """Which version of a tenant the store has. Both are empty if their key was evicted."""

    epoch: bytes
    etag: str


class Committed(NamedTuple):
    """The reply to a commit."""

    is_taken: bool
    changes: Fields
    surprises: dict[EntryName, bytes]  # the entries that were not what the commit had read


class Expired(NamedTuple):
    """The oldest decisions, with the part of the expiry list that names them."""

    swept_before: int
    entries: int
    records: dict[bytes, bytes]  # by id


def in_pairs(flat: list[bytes]) -> dict[bytes, bytes]:
    return dict(zip(flat[::2], flat[1::2], strict=True))


class TenantStore:
    """Reads and writes one tenant."""

    def __init__(self, link: Link, name: str) -> None:
        self.link, self.name = link, name
        self.keys = layout.keys_of(name)

    async def run(
        self,
        script: scripts.Script,
        arguments: Command,
        is_bulky: bool = False,
        keys: list[bytes] | None = None,
    ) -> Any:
        if is_bulky:
            await self.time()  # Only a store that answers is given longer than the timeout.
        seconds = _BULK_SECONDS * is_bulky
        reply = await self.link.run(script, keys or self.keys, arguments, seconds)
        if reply[0] == b"ok":
            return reply
        if reply[0] == b"missing":
            if script.writes or not self.link.replicas:
                raise UnknownTenant(self.name)
            await self.confirm()  # A replaced primary still answers reads, but takes no write.
            reply = await self.link.run(script, keys or self.keys, arguments, seconds)
            if reply[0] == b"missing":
                raise UnknownTenant(self.name)
        if reply[0] == b"newer":
            raise NewerFormat(
                f"tenant: {quote(self.name)} was stored by a newer release, and is left as it is. "
                "Upgrade this service."
            )
        if reply[0] == b"evicted":
            raise Evicted(
                f"tenant: the store has dropped keys of {quote(self.name)}, so a call could be "
                "charged twice. Set its maxmemory-policy to noeviction. Then restore a snapshot "
                "or delete the tenant. If its document and counts are left, a new horizon will do."
            )
        if reply[0] == b"changed":
            raise Outdated
        return reply

    async def command(self, name: str, key: Key, *arguments: bytes | str | float) -> Any:
        """One that only reads."""
        return await self.link.call(self.keys[0], [name, layout.key_of(self.name, key), *arguments])

    async def time(self) -> float:
        """The clock of the server that holds this tenant."""
        seconds, microseconds = await self.link.call(self.keys[0], ["TIME"])
        return int(seconds) + int(microseconds) / 1e6

    async def head(self) -> Head | None:
        """None unless the tenant is in a format that this release knows."""
        stored, head = await self.command("HMGET", "kept", "format", "head")
        return Head(*unpack_row(head)) if head and stored in _FORMATS else None

    async def identity(self) -> Identity | None:
        """None if there is no such tenant."""
        try:
            _, epoch, etag = await self.run(scripts.IDENTIFY, [])
        except UnknownTenant:
            return None
        return Identity(epoch, etag.decode(errors="replace"))

    async def look(
        self,
        epoch: bytes = b"",
        seq: float = 0,
        etag: str = "",
        points: bool = False,
        entries: Sequence[EntryName] = (),
    ) -> Look:
        """What changed after `seq`, or all if `epoch` is over; and the chart, if asked."""
        names = sorted(entries, key=lambda name: name[0] != "decisions")
        decisions = sum(name[0] == "decisions" for name in names)
        arguments: Command = [
            epoch,
            int(seq),
            etag,
            int(points),
            decisions,
            *(name for _, name in names),
        ]
        reply = await self.run(scripts.LOOK, arguments)
        if reply[0] == b"ok":
            fields = unpack_fields(*reply[1:4])
        else:
            fields = unpack_fields(
                reply[1], reply[2], reply[3] + reply[6], Whole(document=reply[7])
            )
        return Look(fields, reply[4], dict(zip(names, reply[5], strict=True)))

    async def commit(self, epoch: bytes, seq: float, commit: Commit) -> Committed:
        script = scripts.COMMIT_TO_FREE if commit.swept else scripts.COMMIT
        reply = await self.run(script, [epoch, *commit.arguments(seq)])
        changes = unpack_fields(reply[1], reply[2], reply[3])
        if reply[0] == b"ok":
            return Committed(True, changes, {})
        names, found = list(commit.read), zip(reply[4][::2], reply[4][1::2], strict=True)
        return Committed(False, changes, {names[number - 1]: value for number, value in found})

    async def expired(self, before: float, customers_before: float) -> Expired:
        reply = await self.run(scripts.EXPIRED, [repr(before), repr(customers_before), PART])
        return Expired(reply[1], reply[2], in_pairs(reply[3]))

    async def revise(self, epoch: bytes, revision: Revision) -> None:
        """An empty `epoch` creates the tenant."""
        script, token = scripts.NEW_HORIZON if revision.ending else scripts.REVISE, new_epoch()
        if not epoch:
            revision.fields["born"] = token.encode()
        arguments = revision.arguments()
        await self.run(script, [epoch, token, *arguments], sum(map(len, arguments)) > 2**19)

    async def convert(self, epoch: bytes, revision: Revision) -> None:
        """A revision that even a full store takes."""
        await self.run(scripts.CONVERT, [epoch, new_epoch(), *revision.arguments()])

    async def confirm(self) -> None:
        """Wait until the replicas have what a call found already done."""
        if self.link.replicas:
            await self.run(scripts.CONFIRM, [])

    async def delete(self, epoch: bytes) -> None:
        await self.run(scripts.DELETE, [epoch])

    async def read_log(self, after: str | None, count: int) -> list[Entry]:
        reply = await self.run(scripts.READ_LOG, [f"({after}" if after else "-", count])
        return [unpack_entry(*entry) for entry in reply[1]]

    async def latest(self, key: Key, most: int, last: bytes = b"+") -> AsyncIterator[list[Any]]:
        """A stream's latest entries up to `last`, in parts, the newest first."""
        while most > 0 and (
            part := await self.command("XREVRANGE", key, last, "-", "COUNT", min(most, PART))
        ):
            yield part
            most, last = most - len(part), b"(" + part[-1][0]

    async def series(self, name: Series) -> list[bytes]:
        """The oldest first."""
        parts = self.latest(name, SERIES_LENGTHS[name])
        return [fields[1] async for part in parts for _, fields in part][::-1]

    async def grants(self) -> list[bytes]:
        return list((await self.run(scripts.READ_ACCESS, []))[1])

    async def grant(self, key_id: str, grant: bytes, most: int) -> bool:
        """False if the tenant has `most` keys already."""
        return bool((await self.run(scripts.GRANT, [key_id, grant, most]))[0] == b"ok")

    async def revoke(self, key_id: str) -> None:
        await self.run(scripts.REVOKE, [key_id])


def new_epoch() -> str:
    return secrets.token_hex(12)
