"""The fields of a tenant's two hashes, to and from Python values."""

from dataclasses import dataclass, field

from allotter.store import layout, records
from allotter.store.layout import Head, PairSums, Totals


@dataclass(slots=True)
class Fields:
    """All of a tenant's fields, or those that changed. Amounts are in millionths."""

    now: float  # the store's clock
    head: Head
    pairs: dict[tuple[str, str], PairSums] = field(default_factory=dict)
    used: dict[str, int] = field(default_factory=dict)
    seen: dict[tuple[str, int], int] = field(default_factory=dict)  # by type and step
    totals: dict[int, Totals] = field(default_factory=dict)  # by horizon
    memo: bytes = b""
    whole: "Whole | None" = None


@dataclass(slots=True)
class Whole:
    """What comes only when a whole tenant is read."""

    epoch: bytes = b""
    etag: str = ""
    document: bytes | None = None  # None if the reader has it already
    profile: bytes = b""
    past: dict[int, bytes] = field(default_factory=dict)  # a summary of each ended horizon
    spent: dict[int, dict[str, int]] = field(default_factory=dict)  # and what it used
    bills: dict[bytes, dict[str, int]] = field(default_factory=dict)  # by digest


def traffic_field(customer_type: str, step: int) -> bytes:
    return f"seen:{step}:{customer_type}".encode()


def unpack_fields(now: bytes, head: bytes, flat: list[bytes], whole: Whole | None = None) -> Fields:
    """`flat` holds names and values in turn."""
    found = Fields(layout.DOUBLE.unpack(now)[0], Head._make(layout.HEAD.unpack(head)), whole=whole)
    for name, value in zip(flat[::2], flat[1::2], strict=True):
        kind, _, rest = name.partition(b":")
        if kind == b"pair":
            found.pairs[records.split_pair(rest)] = PairSums._make(layout.PAIR.unpack(value))
        elif kind == b"used":
            found.used[rest.decode()] = records.unpack_amount(value)
        elif kind == b"seen":
            step, _, customer_type = rest.partition(b":")
            found.seen[customer_type.decode(), int(step)] = int(layout.DOUBLE.unpack(value)[0])
        elif kind == b"totals":
            found.totals[int(rest)] = Totals._make(layout.TOTALS.unpack(value))
        elif kind == b"memo":
            found.memo = value
        elif whole:
            _unpack_rare(whole, kind, rest, value)
    return found


def _unpack_rare(whole: Whole, kind: bytes, rest: bytes, value: bytes) -> None:
    match kind:
        case b"epoch":
            whole.epoch = value
        case b"etag":
            whole.etag = value.decode()
        case b"profile":
            whole.profile = value
        case b"past":
            whole.past[int(rest)] = value
        case b"spent":
            whole.spent[int(rest)] = dict(records.named_amounts(value, 1))
        case b"bill":
            whole.bills[rest] = dict(records.named_amounts(value, 2))


def pack_fields(fields: Fields, whole: Whole) -> tuple[dict[bytes, bytes], dict[bytes, bytes]]:
    """The contents of the `kept` and `run` hashes, but for format, epoch and head."""
    kept = {b"etag": whole.etag.encode(), b"profile": whole.profile}
    for pair, sums in fields.pairs.items():
        kept[b"pair:" + records.pair_name(*pair)] = layout.PAIR.pack(*sums)
    for horizon, totals in fields.totals.items():
        kept[b"totals:%d" % horizon] = layout.TOTALS.pack(*totals)
    for horizon, summary in whole.past.items():
        kept[b"past:%d" % horizon] = summary
        kept[b"spent:%d" % horizon] = b"".join(
            records.sized(name.encode()) + records.pack_amount(amount)
            for name, amount in whole.spent[horizon].items()
        )
    run = {b"memo": fields.memo}
    for name, amount in fields.used.items():
        run[b"used:" + name.encode()] = records.pack_amount(amount)
    for (customer_type, step), count in fields.seen.items():
        run[traffic_field(customer_type, step)] = layout.DOUBLE.pack(count)
    for digest, uses in whole.bills.items():
        run[b"bill:" + digest] = records.bill_for(uses, {}).packed
    return kept, run
