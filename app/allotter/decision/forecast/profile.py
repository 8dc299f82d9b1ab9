"""The shape of a tenant's traffic, learned from its earlier horizons."""

from dataclasses import dataclass

import numpy as np

from allotter.tenant.catalog import Catalog, FloatArray
from allotter.tenant.horizon import Horizon

_MEMORY = 0.75
"""The weight that older horizons keep each time one ends."""


@dataclass(frozen=True, eq=False)
class Profile:
    clock: str  # A profile says nothing about a horizon of another kind or length.
    types: list[str]
    counts: FloatArray  # faded arrivals, types × steps
    watched: FloatArray  # per step, the faded number of times that it was watched

    def counts_for(self, catalog: Catalog) -> FloatArray:
        """The counts in the catalog's order; zero for a type that is new."""
        counts = np.zeros((len(catalog.types), len(self.watched)))
        for name, row in zip(self.types, self.counts, strict=True):
            if name in catalog.type_index:
                counts[catalog.type_index[name]] = row
        return counts

    def arrivals_per_step(self, catalog: Catalog) -> FloatArray | None:
        """Expected arrivals, types × steps. A step never watched gets the type's average."""
        if self.clock != _clock(catalog.document.horizon):
            return None
        counts = self.counts_for(catalog)
        average = counts.sum(axis=1, keepdims=True) / self.watched.sum()
        little = 0.02
        expected: FloatArray = (counts + little * average) / (self.watched + little)
        return expected


def _clock(horizon: Horizon) -> str:
    if window := horizon.window_at(0):
        return horizon.repeat or f"{window.ends - window.starts:.1e} seconds"
    return f"{horizon.periods} periods" if horizon.periods else f"{horizon.steps} steps"


def blend(
    earlier: Profile | None, catalog: Catalog, traffic: FloatArray, start: float, end: float
) -> Profile | None:
    """Add a horizon whose traffic was counted from progress `start` to `end`."""
    horizon = catalog.document.horizon
    edges = np.arange(horizon.steps + 1.0)
    watched: FloatArray = np.diff(np.clip(edges, start * horizon.steps, end * horizon.steps))
    if watched.sum() < 0.5:
        return earlier
    counts = traffic[:, : horizon.steps].copy()
    if earlier and earlier.clock == _clock(horizon):
        counts += _MEMORY * earlier.counts_for(catalog)
        watched = watched + _MEMORY * earlier.watched
    return Profile(_clock(horizon), catalog.types, counts, watched)
