"""What the learner is fitted to: past decisions with their contexts and rewards."""

import math
import struct
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from allotter.ledger.ledger import Ledger
from allotter.ledger.records import Record
from allotter.ledger.rows import import_row
from allotter.tenant.catalog import BoolArray, FloatArray, IntArray, name_hash

# The first three tell the decision; a later entry for the same one replaces the earlier.
_FIELDS = [
    ("at", "<f8"),
    ("arrival", "<f8"),
    ("request", "<u4"),  # part of its digest; for an imported row, the import's tag
    ("half_lives", "<f8"),
    ("type", "<u4"),
    ("product", "<u4"),
    ("score", "<f4"),
    ("reward", "<f8"),
    ("source", "u1"),
]
_FIXED, _IDENTITY = struct.Struct("<ddIdIIfdB"), 20
_DEFAULT, _REPORTED, _IMPORTED = range(3)
_PREDICTED, _PREDICTION = 0x80, struct.Struct("<d")
"""With this bit in its source, an entry has the decision's expected reward before its context."""


def pack_example(record: Record) -> bytes:
    fixed = _FIXED.pack(
        record.at,
        record.arrival,
        int.from_bytes(record.request[:4]),
        record.half_lives,
        name_hash(record.customer_type),
        name_hash(record.product),
        record.details.get("score", math.nan),
        record.reward,
        _PREDICTED | (_REPORTED if record.counted == "reported" else _DEFAULT),
    )
    return fixed + _PREDICTION.pack(record.expected_reward) + record.context


def _rest(entry: bytes) -> tuple[float, bytes]:
    """Its prediction, or NaN, and its context."""
    if not entry[_FIXED.size - 1] & _PREDICTED:
        return math.nan, entry[_FIXED.size :]
    return _PREDICTION.unpack_from(entry, _FIXED.size)[0], entry[_FIXED.size + _PREDICTION.size :]


def pack_imported(
    tag: int, row: int, half_lives: float, names: tuple[str, str], reward: float, context: bytes
) -> bytes:
    hashes = map(name_hash, names)
    return _FIXED.pack(0, row, tag, half_lives, *hashes, math.nan, reward, _IMPORTED) + context


def check(entries: list[bytes]) -> None:
    """Raises unless every entry is an example."""
    for entry in entries:
        at, arrival, _, half_lives, _, _, score, reward, _ = _FIXED.unpack_from(entry)
        numbers = at, arrival, half_lives, reward, 0.0 if math.isnan(score) else score
        prediction, context = _rest(entry)
        is_odd = len(context) % 8 or abs(prediction) > 1e100
        if is_odd or not all(abs(each) <= 2e15 for each in numbers):
            raise ValueError


@dataclass(frozen=True)
class Examples:
    """Decisions, oldest first."""

    pair: IntArray
    contexts: Sequence[bytes]  # packed
    score: FloatArray  # the caller's, for the product given; NaN if there was none
    reward: FloatArray
    weight: FloatArray  # at most 1: less for an old example
    age: FloatArray  # in the unit of `Ledger.elapsed`
    is_default: BoolArray  # No feedback has come, so the reward is the default.
    predicted: FloatArray  # when the decision was made; NaN if it was imported, or is of format 2

    @classmethod
    def unpack(cls, ledger: Ledger, now: float, entries: list[bytes]) -> Self:
        """Those of the document's pairs, and of imports that were not undone."""
        entries = list({entry[:_IDENTITY]: entry for entry in entries}.values())
        rows = np.frombuffer(b"".join(entry[: _FIXED.size] for entry in entries), _FIELDS)
        hashes = rows["type"].astype(np.int64) >> 1 << 32 | rows["product"]
        known = ledger.catalog.pair_hashes
        order = np.argsort(known)
        pair = order[np.minimum(np.searchsorted(known[order], hashes), len(known) - 1)]

        source = rows["source"] % _PREDICTED
        is_imported, is_default = source == _IMPORTED, source == _DEFAULT
        tags = np.unique(rows["request"][is_imported]).tolist()
        live = [tag for tag in tags if any(ledger.row(import_row(tag)))]
        weight = 2.0 ** np.minimum(rows["half_lives"] - ledger.head.half_lives, 0)
        usable = (known[pair] == hashes) & (weight > 1e-3)
        usable &= ~is_imported | np.isin(rows["request"], live)
        if len(entries) > 1000 and is_default.mean() > 0.5:
            # Reports for decisions older than the series have lost their unanswered peers.
            usable &= is_imported | (rows["arrival"] >= rows["arrival"][is_default].min())
        kept = np.flatnonzero(usable)
        rows, rests = rows[kept], [_rest(entries[place]) for place in kept.tolist()]
        return cls(
            pair[kept],
            [context for _, context in rests],
            rows["score"].astype(float),
            rows["reward"].astype(float),
            weight[kept],
            np.maximum(ledger.elapsed(now) - rows["at" if ledger.window else "arrival"], 0.0),
            is_default[kept],
            np.array([prediction for prediction, _ in rests], float),
        )
