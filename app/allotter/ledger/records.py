"""The record of a decision, from which a retry is answered and its effects are undone."""

import hashlib
import struct
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Literal, get_args

import orjson
from typing_extensions import TypedDict

from allotter.ledger.reasons import REASONS, Group, Reason
from allotter.ledger.rows import SEPARATOR
from allotter.tenant.values import MILLIONTHS

Counted = Literal["none", "default", "reported"]
_COUNTED: tuple[Counted, ...] = get_args(Counted)

_COUNTED_CODES = {counted: code for code, counted in enumerate(_COUNTED)}
_REASON_CODES = {reason: code for code, reason in enumerate(REASONS, 1)}

NO_BILL = bytes(8)

# The fields of Record up to `bill`, then the length of "TYPE␟PRODUCT", which follows.
_FIXED = struct.Struct("<dddIBBBdd8s8sH")
# Format 1 goes on with a compressed explanation, if any, which starts with another byte than this.
_TAIL, _TAIL_MARK = struct.Struct("<Bd"), 2  # the mark, and the arrival's number
_SECTION = struct.Struct("<BI")  # which one, and its length
_EXPLANATION, _CONTEXT, _DETAILS = range(3)
_LENGTH, _AMOUNT = struct.Struct("<H"), struct.Struct("<dd")


class Details(TypedDict, total=False):
    """What only some decisions have. Amounts are in millionths."""

    uses: dict[str, int]  # in place of a bill
    later: list[str]  # those of them that are charged later
    used: dict[str, int]  # what feedback said that it cost
    parts: dict[str, float]  # of the reward; "" is the part without a name
    known: bool  # The request stated the reward, so nothing is learned from it.
    score: float  # the caller's, for the product given
    customer: str  # a keyed hash, if the decision counts against a frequency cap
    group: Group
    bucket: int  # of customers
    weight: float  # in the measure of the gain
    would_give: str | None
    ignored: list[str]  # the names in the request that the document did not have
    # Only in the log:
    at: float  # the event's time on a caller's clock
    context: dict[str, float | str | bool | None]
    allowed: list[str]  # the products that could have been given, unless that is all of the type's
    chances: dict[str, float]  # of each product, unless the outcome was sure
    baseline: str | None


@dataclass(slots=True)
class Record:
    """A decision, with what has happened to it since."""

    at: float  # by `Head.steady`
    half_lives: float  # that had elapsed by then
    reward: float
    horizon: int
    counted: Counted  # what `reward` is
    released: bool
    reason: Reason
    probability: float
    expected_reward: float
    request: bytes  # a digest of the request, to tell a retry from a reused id
    bill: bytes  # a digest of what the product takes, which is stored once for all decisions
    customer_type: str
    product: str  # empty for a refusal
    arrival: float = 0  # its number among all of the tenant's; 0 in format 1
    explanation: bytes = b""  # compressed JSON
    context: bytes = b""  # packed
    details: Details = field(default_factory=Details)

    def pack_brief(self) -> bytes:
        """Without the explanation, the context and the details."""
        pair = f"{self.customer_type}{SEPARATOR}{self.product}".encode()
        fixed = _FIXED.pack(
            self.at,
            self.half_lives,
            self.reward,
            self.horizon,
            _COUNTED_CODES[self.counted],
            self.released,
            _REASON_CODES[self.reason],
            self.probability,
            self.expected_reward,
            self.request,
            self.bill,
            len(pair),
        )
        return fixed + pair + _TAIL.pack(_TAIL_MARK, self.arrival)

    def pack_rest(self) -> bytes:
        if not (self.explanation or self.context or self.details):
            return b""
        sections = _section(_EXPLANATION, self.explanation) + _section(_CONTEXT, self.context)
        return sections + pack_details(self.details)

    def pack(self) -> bytes:
        return self.pack_brief() + self.pack_rest()


def _section(which: int, content: bytes) -> bytes:
    return content and _SECTION.pack(which, len(content)) + content


def pack_details(details: Mapping[str, object]) -> bytes:
    return _section(_DETAILS, orjson.dumps(details)) if details else b""


def unpack_record(packed: bytes) -> Record:
    at, half_lives, reward, horizon, counted, released, reason, *answer, length = (
        _FIXED.unpack_from(packed)
    )
    offset = _FIXED.size + length
    customer_type, _, product = packed[_FIXED.size : offset].decode().partition(SEPARATOR)
    probability, expected, request, bill = answer
    record = Record(
        at,
        half_lives,
        reward,
        horizon,
        _COUNTED[counted],
        bool(released),
        REASONS[reason - 1],
        probability,
        expected,
        request,
        bill,
        customer_type,
        product,
    )
    if offset == len(packed) or packed[offset] != _TAIL_MARK:
        record.explanation = packed[offset:]
        return record
    record.arrival = _TAIL.unpack_from(packed, offset)[1]
    offset += _TAIL.size
    while offset < len(packed):
        which, length = _SECTION.unpack_from(packed, offset)
        offset += _SECTION.size + length
        content = packed[offset - length : offset]
        if which == _DETAILS:
            record.details = orjson.loads(content)
        elif which == _CONTEXT:
            record.context = content
        else:
            record.explanation = content
    return record


def sized(text: str) -> bytes:
    encoded = text.encode()
    return _LENGTH.pack(len(encoded)) + encoded


def read_sized(packed: bytes, offset: int) -> tuple[str, int]:
    """The text at `offset`, and the offset after it."""
    end = offset + _LENGTH.size + _LENGTH.unpack_from(packed, offset)[0]
    return packed[offset + _LENGTH.size : end].decode(), end


def pack_amounts(amounts: Mapping[str, int], spare: int = 0) -> bytes:
    """Each name with its amount, and `spare` more that are 0. A bill has one of those."""
    return b"".join(
        sized(name) + _AMOUNT.pack(*divmod(amount, MILLIONTHS)) + bytes(spare * _AMOUNT.size)
        for name, amount in amounts.items()
    )


def unpack_amounts(packed: bytes, spare: int = 0) -> Iterator[tuple[str, int]]:
    offset = 0
    while offset < len(packed):
        name, offset = read_sized(packed, offset)
        units, millionths = _AMOUNT.unpack_from(packed, offset)
        yield name, int(units) * MILLIONTHS + int(millionths)
        offset += (1 + spare) * _AMOUNT.size


def bill_digest(uses: Mapping[str, int]) -> bytes:
    return hashlib.blake2b(pack_amounts(uses), digest_size=8).digest() if uses else NO_BILL
