"""The traffic of a tenant's earlier cycles."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from allotter.ledger.fits import Fit
from allotter.tenant.catalog import FloatArray, IntArray

ANY = -1
"""The season of a cycle that stands for all seasons."""
_MEMORY = 0.75
"""The weight that older cycles keep in the pattern each time one ends."""


@dataclass(frozen=True, eq=False)
class History:
    """A row for each of the latest cycles, the oldest first. Steps follow the local clock."""

    clock: str  # It says nothing about cycles of another sort or length.
    types: list[str]
    until: float  # the end of the latest cycle
    seasons: IntArray  # per row: the weekday of a day, the hour of an hourly run, or else 0
    stated: IntArray  # per row: a checksum of the rates that were stated then
    totals: FloatArray  # rows × steps: arrivals of all types
    watched: FloatArray  # rows × steps: the share of each step in which arrivals were counted
    by_type: FloatArray  # rows × types: arrivals outside spikes
    pattern: FloatArray  # types × steps: the same, of all cycles, with old ones faded

    @classmethod
    def empty(cls, clock: str, types: list[str], steps: int) -> Self:
        none, rows = np.zeros(0, dtype=np.int64), np.zeros((0, steps))
        by_type, pattern = np.zeros((0, len(types))), np.zeros((len(types), steps))
        return cls(clock, types, 0.0, none, none, rows, rows, by_type, pattern)

    @classmethod
    def of(cls, fit: Fit) -> Self:
        return cls(fit.labels["clock"][0], fit.labels["types"], fit.numbers["until"], **fit.arrays)

    def as_fit(self) -> Fit:
        arrays = {name: each for name, each in vars(self).items() if isinstance(each, np.ndarray)}
        labels = {"clock": [self.clock], "types": self.types}
        return Fit("traffic", arrays, {"until": self.until}, labels)

    def for_types(self, types: list[str]) -> Self:
        """In the order of `types`. One that is new has no arrivals."""
        if types == self.types:
            return self
        places = {name: place for place, name in enumerate(self.types)}
        order = [places.get(name, -1) for name in types]
        by_type = np.pad(self.by_type, ((0, 0), (0, 1)))[:, order]
        pattern = np.pad(self.pattern, ((0, 1), (0, 0)))[order]
        kept = by_type.sum(axis=1) / np.maximum(self.by_type.sum(axis=1), 1e-300)
        totals = self.totals * kept[:, None]
        return replace(self, types=types, totals=totals, by_type=by_type, pattern=pattern)

    @property
    def has_rates(self) -> bool:
        """Whether anybody came in a step that was watched.

        Arrivals can lie outside those steps, if the horizon's dates have changed since they came.
        """
        return bool(self.totals[self.watched > 0].any())

    def rows(self, which: slice | IntArray) -> Self:
        return replace(
            self,
            seasons=self.seasons[which],
            stated=self.stated[which],
            totals=self.totals[which],
            watched=self.watched[which],
            by_type=self.by_type[which],
        )

    def with_cycle(
        self,
        season: int,
        stated: int,
        traffic: FloatArray,
        watched: FloatArray,
        trust: FloatArray | float = 1.0,
    ) -> Self:
        """`trust` is the weight of each step's mix of types: a spike is often of one type."""
        ordinary = traffic * trust
        return replace(
            self,
            seasons=np.append(self.seasons, season),
            stated=np.append(self.stated, stated),
            totals=np.vstack((self.totals, traffic.sum(axis=0))),
            watched=np.vstack((self.watched, watched)),
            by_type=np.vstack((self.by_type, ordinary.sum(axis=1))),
            pattern=_MEMORY * self.pattern + ordinary if traffic.any() else self.pattern,
        )
