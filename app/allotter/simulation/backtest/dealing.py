"""Deals a log's rows to the arrivals of one run, each to an arrival of its own type."""

from dataclasses import dataclass

import numpy as np

from allotter.tenant.catalog import FloatArray, IntArray

NO_ROW = -1
BEFORE = -1  # the first arrival


@dataclass(frozen=True)
class Deal:
    """Links between arrivals and the rows that score them. An arrival's weights sum to 1."""

    arrivals: IntArray
    rows: IntArray
    weights: FloatArray
    row_of: IntArray  # per arrival: the row whose context it has, or NO_ROW if its type has none

    def last_arrivals(self, size: int) -> IntArray:
        """For each of the log's rows, the last arrival that it scores, or BEFORE."""
        last = np.full(size, BEFORE)
        np.maximum.at(last, self.rows, self.arrivals)
        return last


def _by_type(types: IntArray, count: int) -> list[IntArray]:
    ends = np.cumsum(np.bincount(types, minlength=count))
    return np.split(np.argsort(types, kind="stable"), ends[:-1])


def deal(arriving: IntArray, rows: IntArray, row_types: IntArray, one_each: bool) -> Deal:
    """`arriving` holds the arrivals' types, and `rows` are dealt in their order.

    Where rows are short, one serves several arrivals in turn. Where they are to spare, several
    score one arrival, unless each needs a decision of its own (`one_each`).
    """
    count = int(max(arriving.max(initial=0), row_types.max(initial=0))) + 1
    links = [np.empty((2, 0), np.int64)]
    for arrivals, places in zip(
        _by_type(arriving, count), _by_type(row_types[rows], count), strict=True
    ):
        own = rows[places[: len(arrivals)] if one_each else places]
        if len(arrivals) and len(own):
            steps = np.arange(most := max(len(arrivals), len(own)))
            linked = arrivals[steps * len(arrivals) // most], own[steps * len(own) // most]
            links.append(np.array(linked))
    arrivals, dealt = np.concatenate(links, axis=1)
    row_of = np.full(len(arriving), NO_ROW)
    row_of[arrivals] = dealt
    return Deal(arrivals, dealt, 1 / np.bincount(arrivals)[arrivals], row_of)
