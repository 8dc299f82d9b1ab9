"""Turns contexts into rows of numbers of one scale, whatever was sent.

A number becomes its rank among the examples, so units and outliers do not matter, and two more
columns let its effect bend. A frequent string gets a column of its own. A field that is often
missing gets a column that says whether it came.

All of this is one table of ranges of codes, so encoding is a binary search.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from allotter.decision.learners.contextual.packing import (
    IS_TEXT,
    Codes,
    Contexts,
    Floats,
    numbers_of,
    sortable,
)
from allotter.tenant.catalog import FloatArray, IntArray

MAX_COLUMNS = 320
_MAX_OPTIONAL = 160  # strings and bends get columns only while there are fewer than this
_FEWEST = 4  # examples that a field or a string needs
_QUANTILES = np.linspace(0, 1, 48, endpoint=False)
_SLOTS = 4  # the columns that one field can set: its presence, its rank or string, two bends
_INDICATOR = 1.5  # two strings are then about as far apart as two random ranks
_FIELD = 1 << 32  # the codes of one field


@dataclass(frozen=True)
class Encoder:
    """The table. A range that sets fewer columns than it has slots names a spare last column."""

    starts: Codes  # of the ranges, sorted, from 0
    columns: IntArray  # ranges × slots
    values: Floats  # ranges × slots
    keys: IntArray  # per column, its field
    bends: IntArray  # per column, 1 if it is a bend

    def encode(self, contexts: Contexts) -> Floats:
        ranges = self.starts.searchsorted(contexts.codes, "right") - 1
        width = len(self.keys) + 1
        table = np.zeros((contexts.count, width), np.float32)
        cells = self.columns.take(ranges, axis=0) + (contexts.rows * width)[:, None]
        table.ravel()[cells] = self.values.take(ranges, axis=0)
        return table[:, :-1]

    def encode_one(self, context: bytes) -> Floats:
        ranges = self.starts.searchsorted(sortable(np.frombuffer(context, "<u8")), "right") - 1
        row = np.zeros((1, len(self.keys) + 1), np.float32)
        row.put(self.columns.take(ranges, axis=0), self.values.take(ranges, axis=0))
        return row[:, :-1]


class _Field(NamedTuple):
    """The distinct values of one field among the examples."""

    key: int
    codes: Codes
    counts: IntArray


def fit_encoder(contexts: Contexts) -> Encoder:
    fields = _frequent_fields(contexts)
    numbers = [field for field in fields if not field.key & IS_TEXT and len(field.codes) > 1]
    gappy = [f.key for f in fields if f.counts.sum() <= contexts.count - _FEWEST]
    gappy = gappy[: MAX_COLUMNS - len(numbers)]
    room = min(max(_MAX_OPTIONAL - len(numbers) - len(gappy), 64), MAX_COLUMNS - len(numbers))
    room = min(room, MAX_COLUMNS - len(numbers) - len(gappy))
    bent = [field.key for field in numbers if len(field.codes) > 2][: room // 3]
    strings = _frequent_strings(fields, contexts.count, room - 2 * len(bent))

    keys: list[int] = []
    bends: list[int] = []

    def new_columns(key: int, count: int, bend: int = 0) -> IntArray:
        keys.extend([key] * count)
        bends.extend([bend] * count)
        return np.arange(len(keys) - count, len(keys))

    tables = [_blank(np.zeros(1, np.uint64))]
    for field in sorted(fields, key=lambda field: field.key):
        first = np.array([field.key * _FIELD], np.uint64)
        if field.key & IS_TEXT:
            own = strings[strings // _FIELD == field.key]
            # Each string is a range of one code, followed by a range of unknown strings.
            starts, columns, values = _blank(np.append(first, np.column_stack((own, own + 1))))
            columns[1::2, 1], values[1::2, 1] = new_columns(field.key, len(own)), _INDICATOR
        else:
            cuts, shapes = _number_ranges(field)
            starts, columns, values = _blank(np.append(first, cuts))
            values[:, 1:] = shapes
            if len(field.codes) > 1:
                columns[:, 1] = new_columns(field.key, 1)
            if field.key in bent:
                columns[:, 2:] = new_columns(field.key, 2, bend=1)
        if field.key in gappy:
            columns[:, 0], values[:, 0] = new_columns(field.key, 1), _INDICATOR
        tables += [(starts, columns, values), _blank(first + np.uint64(_FIELD - 1))]
    starts, columns, values = map(np.concatenate, zip(*tables, strict=True))
    columns[columns < 0] = len(keys)
    return Encoder(starts, columns, values, np.array(keys, np.int64), np.array(bends, np.int64))


def _blank(starts: Codes) -> tuple[Codes, IntArray, Floats]:
    shape = len(starts), _SLOTS
    return starts, np.full(shape, -1), np.zeros(shape, np.float32)


def _frequent_fields(contexts: Contexts) -> list[_Field]:
    """The fields that came most often, in that order."""
    codes, counts = np.unique(contexts.codes, return_counts=True)
    if not len(codes):
        return []
    keys, firsts = np.unique(codes // _FIELD, return_index=True)
    totals, ends = np.add.reduceat(counts, firsts), np.append(firsts[1:], len(codes))
    return [
        _Field(int(keys[k]), codes[firsts[k] : ends[k]], counts[firsts[k] : ends[k]])
        for k in np.argsort(-totals, kind="stable")[: MAX_COLUMNS - 32]
        if totals[k] >= _FEWEST
    ]


def _frequent_strings(fields: list[_Field], examples: int, most: int) -> Codes:
    texts = [field for field in fields if field.key & IS_TEXT and len(field.codes) > 1]
    if not texts:
        return np.zeros(0, np.uint64)
    codes = np.concatenate([field.codes for field in texts])
    counts = np.concatenate([field.counts for field in texts])
    usable = (counts >= max(_FEWEST, examples / 500)) & (codes % _FIELD < _FIELD - 1)
    return np.sort(codes[usable][np.argsort(-counts[usable], kind="stable")[:most]])


def _number_ranges(field: _Field) -> tuple[Codes, FloatArray]:
    """Where each range but the first starts, and each range's rank and two bends."""
    below = np.cumsum(field.counts) - field.counts
    total = below[-1] + field.counts[-1]
    # Quantiles of the distinct values too, for a field that is nearly always zero.
    by_count = below.searchsorted(_QUANTILES * total, "right") - 1
    firsts = np.union1d(by_count, (_QUANTILES * len(below)).astype(int))
    share = np.add.reduceat(field.counts, firsts) / total
    middle = (firsts + np.append(firsts[1:], len(below)) - 1) // 2

    def standardised(values: FloatArray) -> FloatArray:
        centred: FloatArray = values - share @ values
        return centred / (float(share @ centred**2) ** 0.5 or 1.0)

    rank = standardised(np.cumsum(share) - share / 2)
    size = standardised(np.clip(standardised(numbers_of(field.codes[middle])), -6, 6))
    shapes = np.column_stack((rank, standardised(rank**2), 2 * (size - rank)))
    return field.codes[firsts[1:]], np.clip(shapes, -6, 6)
