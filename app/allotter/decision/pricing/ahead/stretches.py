"""The future as a few stretches of time, and the limits that hold over them.

Nothing refills, starts or ends within the first stretch. Later ones are longer the further off
they are. There a resource's short windows are pooled, and a product may be open for only a part.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from allotter.tenant.catalog import FloatArray, IntArray


@dataclass(frozen=True)
class Supply:
    """Per resource: what its current window still has, and what each later window will have."""

    left: FloatArray
    owed: FloatArray  # of its minimum
    capacity: FloatArray
    minimum: FloatArray


@dataclass(frozen=True)
class Stretches:
    """A limit is one row of the LP: a resource over one window, or over several pooled ones."""

    open_share: FloatArray  # stretches × products: the share of the time that it may be given
    limit: IntArray  # stretches × resources: the limit that a use counts against
    current: IntArray  # per resource, the limit of its current window, or else of its first
    room: FloatArray  # per limit, the most that may be used
    owed: FloatArray  # per limit, the least

    @classmethod
    def single(cls, products: int, supply: Supply) -> Self:
        """The rest of a horizon that all resources and products share."""
        limits = np.arange(len(supply.left))
        return cls(np.ones((1, products)), limits[None], limits, supply.left, supply.owed)

    @classmethod
    def between(
        cls, edges: FloatArray, windows: Sequence[FloatArray], dates: FloatArray, supply: Supply
    ) -> Self:
        """`windows` has each resource's (start, end) rows that are not over by `edges[0]`.

        `dates` has the (start, end) between which each product may be given.
        """
        starts, ends = edges[:-1, None], edges[1:, None]
        overlap = np.minimum(ends, dates[:, 1]) - np.maximum(starts, dates[:, 0])
        open_share = np.maximum(overlap, 0.0) / (ends - starts)

        # Limit 0 has no room. It stands for every resource outside its dates.
        limit = np.zeros((len(starts), len(windows)), dtype=np.int64)
        current = np.zeros(len(windows), dtype=np.int64)
        room, owed = [0.0], [0.0]
        for k, spans in enumerate(windows):
            if len(spans) and spans[0, 0] < edges[-1]:
                current[k] = len(room)
                for first, last, of_current, of_later in _pooled(edges, spans):
                    limit[first:last, k] = len(room)
                    room.append(of_current * supply.left[k] + of_later * supply.capacity[k])
                    owed.append(of_current * supply.owed[k] + of_later * supply.minimum[k])
        return cls(open_share, limit, current, np.array(room), np.array(owed))


def _pooled(edges: FloatArray, spans: FloatArray) -> list[tuple[int, int, float, float]]:
    """One resource's limits: from which stretch to which, and how many windows each holds.

    That is a share of the current window and a number of later ones, in proportion to time.
    """
    spans = np.maximum(spans, edges[0])
    first = int(edges.searchsorted(spans[0, 0], "right")) - 1
    last = min(int(edges.searchsorted(spans[-1, 1])), len(edges) - 1)
    refills = spans[:-1, 1]
    nearest = np.interp(refills, edges, np.arange(len(edges))).round().astype(int)
    cuts = sorted({first, last, *nearest[(nearest > first) & (nearest < last)].tolist()})
    passed = np.interp(edges[cuts], spans.ravel(), (np.arange(spans.size) + 1) // 2)
    of_current = np.diff(np.minimum(passed, 1.0))
    of_later = np.diff(passed) - of_current
    return list(zip(cuts, cuts[1:], of_current.tolist(), of_later.tolist(), strict=False))


def cut(
    now: float, end: float, windows: Sequence[FloatArray], dates: FloatArray, most: int
) -> FloatArray:
    """The edges of about `most` stretches from `now` to `end`."""

    def ahead(times: Sequence[float] | FloatArray) -> FloatArray:
        distinct = np.unique(times)
        return distinct[(distinct > now) & (distinct < end)]

    held = [spans for spans in windows if len(spans)]
    changes = ahead([*dates.ravel(), *(t for spans in held for t in (spans[0, 0], spans[-1, 1]))])
    refills = ahead([spans[0, 1] for spans in held if len(spans) > 1])
    # Today's prices rest on what is left of the current windows, so those are never pooled.
    edges = np.unique([now, end, *refills, *changes[:1]])
    spare = most + 1 - len(edges)
    changes = np.setdiff1d(changes, edges)
    if len(changes) > spare:
        lead = max(edges[1] - now, (end - now) / 30)
        wanted = now + np.geomspace(lead, end - now, max(spare, 0) + 2)[1:-1]
        changes = changes[np.abs(changes - wanted[:, None]).argmin(axis=1)]
    return np.union1d(edges, changes)
