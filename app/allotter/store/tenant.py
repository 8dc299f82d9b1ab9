"""One tenant's scripts, as typed calls."""

import secrets
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import chain
from typing import Any, Literal, NamedTuple

from allotter.errors import NewerFormat, StoreFull, UnknownTenant, quote
from allotter.store import layout, records, scripts
from allotter.store.connection.link import Link
from allotter.store.connection.pool import Command
from allotter.store.fields import Fields, Whole, pack_fields, unpack_fields
from allotter.store.records import Answer, Bill, Entry, Record

HORIZONS_KEPT = 30
_BULK_SECONDS = 30.0

Outcome = Literal["ok", "again", "limited", "unknown", "refusal", "duplicate"] | Record
_OUTCOMES: dict[bytes, Outcome] = {
    b"ok": "ok",
    b"again": "again",
    b"limited": "limited",
    b"unknown": "unknown",
    b"refusal": "refusal",
    b"duplicate": "duplicate",
}


class Outdated(Exception):
    """Nothing was written: the tenant was revised, or its horizon is due to roll over."""


class Revision(NamedTuple):
    """A document and the current run of its horizon. An empty text keeps the stored document."""

    text: bytes
    etag: str
    starts: float = 0.0
    ends: float = 0.0
    rolls_at: float = 0.0

    def arguments(self) -> Command:
        return self.text, self.etag, layout.TRIPLE.pack(*self[2:])


@dataclass(slots=True)
class Everything:
    fields: Fields
    whole: Whole
    points: list[bytes]
    decisions: dict[str, Record]
    log: list[Entry]
    imports: dict[str, str]


class Calls:
    """The calls of one commit, in order."""

    def __init__(self) -> None:
        self.arguments: list[bytes | str] = []

    def assign(
        self,
        decision_id: str,
        answer: Answer,
        bill: Bill,
        traffic: bytes,
        period: int,
        fell_back: bool,
        memo: bytes,
        point: tuple[int, bytes],
    ) -> None:
        numbers = layout.TRIPLE.pack(period, point[0], fell_back)
        self.arguments += b"assign", decision_id, answer.pack(), bill.packed, traffic, numbers
        self.arguments += memo, point[1]

    def feedback(self, decision_id: str, reward: float, replace: bool) -> None:
        self.arguments += b"feedback", decision_id, layout.DOUBLE.pack(reward), b"%d" % replace

    def release(self, decision_id: str) -> None:
        self.arguments += b"release", decision_id

    def find(self, decision_id: str) -> None:
        self.arguments += b"find", decision_id


def _flat(pairs: Iterable[tuple[Any, Any]]) -> list[Any]:
    return list(chain.from_iterable(pairs))


class TenantStore:
    def __init__(self, link: Link, name: str) -> None:
        self.link, self.name = link, name
        self._keys = layout.keys_of(name)

    async def _run(self, script: scripts.Script, arguments: Command, seconds: float = 0) -> Any:
        if seconds:
            await self.time()  # Only a store that answers is given longer than the timeout.
        reply = await self.link.run(script, self._keys, arguments, seconds)
        if reply[0] == b"ok":
            return reply
        if reply[0] == b"missing":
            if script.writes or not self.link.replicas:
                raise UnknownTenant(self.name)
            await self.confirm()  # A replaced primary still answers reads, but takes no write.
            return await self._run(script, arguments, seconds)
        if reply[0] == b"newer":
            raise NewerFormat(
                f"tenant: {quote(self.name)} was stored by a newer release, and is left as it is. "
                "Upgrade this service."
            )
        if reply[0] in (b"changed", b"rollover"):
            raise Outdated
        return reply

    async def _revise(self, script: scripts.Script, epoch: bytes, arguments: Command) -> Any:
        large = len(arguments) > 5000 or sum(len(a) for a in arguments if type(a) is bytes) > 2**20
        token = secrets.token_hex(12)
        return await self._run(script, [epoch, token, *arguments], _BULK_SECONDS * large)

    async def time(self) -> float:
        """The clock of the server that holds this tenant."""
        seconds, microseconds = await self.link.call(self._keys[0], ["TIME"])
        return int(seconds) + int(microseconds) / 1e6

    async def look(
        self, epoch: bytes = b"", seq: float = 0, etag: str = "", points: bool = False
    ) -> tuple[Fields, list[bytes]]:
        """What changed after `seq`, or all if `epoch` is over; and the chart, if asked."""
        reply = await self._run(scripts.LOOK, [epoch, int(seq), etag, int(points)])
        if reply[0] == b"ok":
            return unpack_fields(*reply[1:4]), reply[4]
        whole = Whole(document=reply[6])
        return unpack_fields(reply[1], reply[2], reply[3] + reply[5], whole), reply[4]

    async def commit(
        self, epoch: bytes, seq: float, tolerance: int, terms: layout.Terms, calls: Calls
    ) -> tuple[Fields, list[Outcome]]:
        """Decisions are taken only if at most `tolerance` changes followed `seq`; -1 takes all."""
        arguments = [epoch, int(seq), tolerance, layout.TERMS.pack(*terms), *calls.arguments]
        try:
            reply = await self._run(scripts.COMMIT, arguments)
        except StoreFull:
            await self._run(scripts.MAKE_ROOM, [terms.window])
            raise
        outcomes = [_OUTCOMES.get(each) or records.unpack_record(each) for each in reply[4]]
        return unpack_fields(reply[1], reply[2], reply[3]), outcomes

    async def put(self, epoch: bytes, revision: Revision, terms: layout.Terms) -> None:
        """An empty `epoch` creates the tenant."""
        arguments = [*revision.arguments(), terms.window, int(terms.log_entries)]
        await self._revise(scripts.PUT, epoch, arguments)

    async def new_horizon(
        self,
        epoch: bytes,
        revision: Revision,
        opened: float,
        summary: bytes,
        profile: bytes,
        resources: list[str],
    ) -> None:
        arguments = [*revision.arguments(), opened, summary, profile, HORIZONS_KEPT, *resources]
        await self._revise(scripts.NEW_HORIZON, epoch, arguments)

    async def warm_start(
        self, import_id: str, digest: str, sums: Mapping[tuple[str, str], Iterable[float]]
    ) -> Literal["ok", "duplicate", "conflict"]:
        """`sums` holds each pair's count, sum and sum of squares."""
        pairs = _flat((records.pair_name(*p), layout.TRIPLE.pack(*s)) for p, s in sums.items())
        status = (await self._revise(scripts.WARM_START, b"", [import_id, digest, *pairs]))[0]
        return "ok" if status == b"ok" else "duplicate" if status == b"duplicate" else "conflict"

    async def confirm(self) -> None:
        """Wait until the replicas have what a call found already done."""
        if self.link.replicas:
            await self._run(scripts.CONFIRM, [])

    async def delete(self, epoch: bytes) -> None:
        await self._run(scripts.DELETE, [epoch])

    async def read_log(self, after: str | None, count: int) -> list[Entry]:
        reply = await self._run(scripts.READ_LOG, [f"({after}" if after else "-", count])
        return [records.unpack_entry(*entry) for entry in reply[1]]

    async def export(self, most_decisions: int, most_entries: int) -> Everything | None:
        """None if there are more decisions. With `most_decisions` 0, neither those nor the log."""
        reply = await self._run(scripts.EXPORT, [most_decisions, most_entries], _BULK_SECONDS)
        if reply[0] != b"ok":
            return None
        _, now, head, kept, points, run, document, decisions, log, imports = reply
        whole, names = Whole(document=document), [each.decode() for each in imports]
        ids, packed = map(bytes.decode, decisions[::2]), decisions[1::2]
        return Everything(
            unpack_fields(now, head, kept + run, whole),
            whole,
            points,
            dict(zip(ids, map(records.unpack_record, packed), strict=True)),
            [records.unpack_entry(*entry) for entry in reversed(log)],
            dict(zip(names[::2], names[1::2], strict=True)),
        )

    async def restore(self, epoch: bytes, saved: Everything, terms: layout.Terms) -> None:
        by_age = sorted(saved.decisions.items(), key=lambda item: item[1].at)
        head = saved.fields.head._replace(oldest=by_age[0][1].at if by_age else 0)
        lists = [
            *(_flat(each.items()) for each in pack_fields(saved.fields, saved.whole)),
            _flat((name, record.pack()) for name, record in by_age),
            _flat(saved.imports.items()),
            [layout.DOUBLE.pack(each.at) + records.sized(name.encode()) for name, each in by_age],
            saved.points,
            _flat((entry.cursor, entry.pack()) for entry in saved.log),
        ]
        arguments: list[Any] = [saved.whole.document, terms.window, layout.HEAD.pack(*head)]
        for each in lists:
            arguments += len(each), *each
        await self._revise(scripts.RESTORE, epoch, arguments)

    async def grants(self) -> list[bytes]:
        return list((await self._run(scripts.READ_ACCESS, []))[1])

    async def grant(self, key_id: str, grant: bytes, most: int) -> bool:
        """False if the tenant has `most` keys already."""
        return bool((await self._run(scripts.GRANT, [key_id, grant, most]))[0] == b"ok")

    async def revoke(self, key_id: str) -> None:
        await self._run(scripts.REVOKE, [key_id])
