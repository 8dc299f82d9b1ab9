"""Decisions, their bills and the log's entries, to and from bytes."""

import hashlib
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from allotter.store import layout
from allotter.store.layout import Counted, Event, Reason
from allotter.tenant.values import MILLIONTHS

_SEPARATOR = "\x1f"  # Names hold no control characters.
_REASON_CODES = {reason: code for code, reason in enumerate(layout.REASONS, 1)}


def pair_name(customer_type: str, product: str) -> bytes:
    return f"{customer_type}{_SEPARATOR}{product}".encode()


def split_pair(name: bytes) -> tuple[str, str]:
    customer_type, _, product = name.decode().partition(_SEPARATOR)
    return customer_type, product


def sized(text: bytes) -> bytes:
    return layout.LENGTH.pack(len(text)) + text


def pack_amount(millionths: int) -> bytes:
    return layout.AMOUNT.pack(*divmod(millionths, MILLIONTHS))


def unpack_amount(packed: bytes, at: int = 0) -> int:
    units, millionths = layout.AMOUNT.unpack_from(packed, at)
    return int(units) * MILLIONTHS + int(millionths)


def named_amounts(packed: bytes, per_name: int) -> Iterator[tuple[str, int]]:
    """Each name with its first amount, from a list that has `per_name` amounts after each."""
    at = 0
    while at < len(packed):
        end = at + 2 + layout.LENGTH.unpack_from(packed, at)[0]
        yield packed[at + 2 : end].decode(), unpack_amount(packed, end)
        at = end + per_name * layout.AMOUNT.size


class Bill(NamedTuple):
    """What one assignment of a product takes, with the capacities that it must fit in."""

    packed: bytes = b""
    digest: bytes = bytes(8)


def bill_for(uses: Mapping[str, int], capacity: Mapping[str, int]) -> Bill:
    lines = {name: sized(name.encode()) + pack_amount(use) for name, use in uses.items() if use}
    if not lines:
        return Bill()
    packed = b"".join(line + pack_amount(capacity.get(name, 0)) for name, line in lines.items())
    return Bill(packed, hashlib.blake2b(b"".join(lines.values()), digest_size=8).digest())


class Answer(NamedTuple):
    """What a caller was told. It never changes."""

    reason: Reason
    probability: float
    expected_reward: float
    request: bytes  # a digest of the request, to tell a retry from a reused id
    bill: bytes  # the digest of its Bill
    customer_type: str
    product: str  # empty for a refusal
    explanation: bytes = b""

    def pack(self) -> bytes:
        pair = pair_name(self.customer_type, self.product)
        fixed = layout.ANSWER.pack(_REASON_CODES[self.reason], *self[1:5], len(pair))
        return fixed + pair + self.explanation


class Record(NamedTuple):
    """A decision, with what has happened to it since."""

    at: float
    fade: float
    reward: float
    horizon: int
    counted: Counted
    released: bool
    answer: Answer

    def pack(self) -> bytes:
        counted = layout.COUNTED.index(self.counted)
        return layout.RECORD.pack(*self[:4], counted, self.released) + self.answer.pack()


def unpack_record(packed: bytes) -> Record:
    at, fade, reward, horizon, counted, released = layout.RECORD.unpack_from(packed)
    reason, probability, expected, request, bill, length = layout.ANSWER.unpack_from(
        packed, layout.RECORD.size
    )
    start = layout.RECORD.size + layout.ANSWER.size
    pair, explanation = split_pair(packed[start : start + length]), packed[start + length :]
    answer = Answer(
        layout.REASONS[reason - 1], probability, expected, request, bill, *pair, explanation
    )
    return Record(at, fade, reward, horizon, layout.COUNTED[counted], bool(released), answer)


class Entry(NamedTuple):
    """A line of the decision log. Its cursor starts with its time, in milliseconds."""

    cursor: str
    event: Event
    decision_id: str
    record: Record

    def pack(self) -> bytes:
        event = bytes([layout.EVENTS.index(self.event)])
        return event + sized(self.decision_id.encode()) + self.record.pack()


def unpack_entry(cursor: bytes, fields: list[bytes]) -> Entry:
    packed = fields[1]
    end = 3 + layout.LENGTH.unpack_from(packed, 1)[0]
    event, record = layout.EVENTS[packed[0]], unpack_record(packed[end:])
    return Entry(cursor.decode(), event, packed[3:end].decode(), record)
