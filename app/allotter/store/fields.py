"""The fields of a tenant's two hashes, to and from Python values."""

import struct
from dataclasses import dataclass, field

from allotter.ledger.records import pack_amounts, read_sized, unpack_amounts
from allotter.ledger.rows import OF_HORIZON, Counter, Head, Row
from allotter.tenant.values import MILLIONTHS

_USUAL = frozenset((b"pair", b"tota", b"used", b"seen"))
_FITS = (b"memo", b"fit:", b"prof")
_RARE = (b"epoc", b"etag", b"form", b"salt", b"born", b"past", b"spen")


class _Doubles(dict[int, struct.Struct]):
    """The layout of a row, by its length in bytes."""

    def __missing__(self, length: int) -> struct.Struct:
        self[length] = layout = struct.Struct(f"<{length // 8}d")
        return layout


_DOUBLES = _Doubles()


def pack_row(row: Row) -> bytes:
    return _DOUBLES[8 * len(row)].pack(*row)


def unpack_row(packed: bytes) -> Row:
    return _DOUBLES[len(packed)].unpack(packed)


def pack_bill(digest: bytes, uses: dict[str, int]) -> tuple[bytes, bytes]:
    return b"bill:" + digest, pack_amounts(uses, spare=1)


@dataclass(slots=True)
class Whole:
    """What comes only when a whole tenant is read."""

    format: int = 0
    epoch: bytes = b""
    etag: str = ""
    salt: bytes = b""  # the key with which customers' ids are hashed
    born: bytes = b""  # changes when the tenant is created or restored
    document: bytes | None = None  # None if the reader has it already
    past: dict[int, bytes] = field(default_factory=dict)  # a summary of each ended horizon
    spent: dict[int, dict[str, int]] = field(default_factory=dict)  # and what it used


@dataclass(slots=True)
class Fields:
    """All of a tenant's fields, or those that changed."""

    now: float  # the store's clock
    head: Row
    rows: dict[str, Row] = field(default_factory=dict)
    fits: dict[str, bytes] = field(default_factory=dict)
    bills: dict[bytes, dict[str, int]] = field(default_factory=dict)  # by digest
    whole: Whole | None = None


def unpack_fields(now: bytes, head: bytes, flat: list[bytes], whole: Whole | None = None) -> Fields:
    """`flat` holds names and values in turn."""
    found = Fields(unpack_row(now)[0], unpack_row(head), whole=whole)
    for name, value in zip(flat[::2], flat[1::2], strict=True):
        start = name[:4]
        if not value and start != b"spen":
            continue  # Format 2 stored an empty row for a counter that it had only read.
        if start in _USUAL:
            found.rows[name.decode()] = _DOUBLES[len(value)].unpack(value)
        elif start in _FITS:
            found.fits[name.decode()] = value
        elif start == b"bill":
            found.bills[name[5:]] = dict(unpack_amounts(value, spare=1))
        elif whole and start in _RARE:
            _unpack_rare(whole, name, value)
        elif name != b"head":
            found.rows[name.decode()] = unpack_row(value)
    return found


def _unpack_rare(whole: Whole, name: bytes, value: bytes) -> None:
    match name.split(b":"):
        case [b"format"]:
            whole.format = int(value)
        case [b"etag"]:
            whole.etag = value.decode()
        case [b"past", number]:
            whole.past[int(number)] = value
        case [b"spent", number]:
            whole.spent[int(number)] = _unpack_spent(value)
        case _:
            setattr(whole, name.decode(), value)


def _unpack_spent(packed: bytes) -> dict[str, int]:
    """Format 2 wrote a name without an amount after it for a counter whose row was empty."""
    spent, offset = {}, 0
    while offset < len(packed):
        name, offset = read_sized(packed, offset)
        # The bytes of a name's length and text never make two whole numbers of these sizes.
        amount = unpack_row(packed[offset : offset + 16]) if offset + 16 <= len(packed) else (-1, 0)
        if (
            0 <= amount[0] < 2**53
            and 0 <= amount[1] < MILLIONTHS
            and not any(x % 1 for x in amount)
        ):
            spent[name], offset = Counter(*amount).amount, offset + 16
    return spent


def pack_fields(fields: Fields, whole: Whole) -> tuple[dict[bytes, bytes], dict[bytes, bytes]]:
    """The contents of the `kept` and `run` hashes, but for the format and the epoch."""
    packed = {b"head": pack_row(Head(*fields.head)), b"etag": whole.etag.encode()}
    packed |= {b"salt": whole.salt} if whole.salt else {}
    packed |= {name.encode(): pack_row(row) for name, row in fields.rows.items()}
    packed |= {name.encode(): fit for name, fit in fields.fits.items()}
    packed |= dict(pack_bill(*each) for each in fields.bills.items())
    for horizon, summary in whole.past.items():
        packed[b"past:%d" % horizon] = summary
        packed[b"spent:%d" % horizon] = pack_amounts(whole.spent[horizon])
    in_run = tuple(prefix.encode() for prefix in OF_HORIZON)
    run = {name: value for name, value in packed.items() if name.startswith(in_run)}
    return {name: value for name, value in packed.items() if name not in run}, run
