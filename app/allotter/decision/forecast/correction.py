"""What the arrivals of the present cycle say about the rest of it."""

from typing import NamedTuple, Self

import numpy as np

from allotter.decision.forecast.chance import TINY, Noise, deviance, significance_weight
from allotter.decision.forecast.level import PASSING, Level
from allotter.tenant.catalog import FloatArray

_MIX_VARIANCE = 0.04**2
"""How far a type's share strays in an ordinary cycle, relative to itself."""
_STATED_MIX = 0.25
"""The stated mix of types counts as the arrivals of this share of a cycle."""
_HARDLY_DUE = 0.25
"""A type is hardly due yet below this share of what it would have had at the pace of all types."""


class Baseline(NamedTuple):
    """The forecast for a cycle before any of its arrivals."""

    per_step: FloatArray  # types × steps
    noise: Noise
    stated: bool  # It is kept to the last digit until traffic contradicts it.
    confirmed: bool  # Earlier cycles stand behind it.


class Correction(NamedTuple):
    """Factors for a baseline: (own[i] × type i's + shared[i] × that of all types) × a level."""

    lasting: float
    present: float  # The level now, which returns to the lasting one.
    own: FloatArray
    shared: FloatArray

    @classmethod
    def find(
        cls, baseline: Baseline, level: Level, expected: FloatArray, traffic: FloatArray
    ) -> Self | None:
        """From the steps so far, types × steps. None if the baseline stands."""
        if not traffic.any() and level.estimates()[1] < 1:
            return None  # More likely the caller has not begun than that nobody will come.
        ordinary = np.array(level.ordinary()[: traffic.shape[1]], dtype=float)
        # A spike is often of one type, and leaves the mix as it was.
        weights = np.maximum(ordinary, 0.01 if ordinary.any() else 1.0)
        own, shared = _mix(traffic @ weights, expected @ weights, baseline)
        lasting, present = level.estimates()
        if lasting == present == 1 and not shared.any() and (own == 1).all():
            return None
        return cls(lasting, present, own, shared)

    def of(self, per_step: FloatArray, progress: float | None = None) -> FloatArray:
        """The corrected table. `progress` is the present, if the table is for this cycle."""
        table: FloatArray = self.own[:, None] * per_step + np.outer(self.shared, per_step.sum(0))
        if progress is None:
            return table * self.lasting
        steps = per_step.shape[1]
        ahead = np.maximum((np.arange(steps) + 0.5) / steps - progress, 0.0)
        table *= self.lasting + (self.present - self.lasting) * np.exp(-ahead / PASSING)
        return table


def _mix(
    seen: FloatArray, expected: FloatArray, baseline: Baseline
) -> tuple[FloatArray, FloatArray]:
    """Each type's departure from its share of the traffic, as `own` and `shared`."""
    if expected.sum() < TINY or not seen.any():
        return np.ones(len(seen)), np.zeros(len(seen))
    whole = baseline.per_step.sum(axis=1)
    gone, level = float(expected.sum() / whole.sum()), float(seen.sum() / expected.sum())
    due = expected * level
    weight = significance_weight(deviance(seen, due + 0.05), len(seen))
    if baseline.stated:  # Types may come in runs, so a short one does not overturn the rates.
        weight *= gone / (gone + _STATED_MIX)
    else:
        weight = np.maximum(weight, due / (due + 1 / _MIX_VARIANCE + 0.2 * whole * level))
    gap = weight * (seen - due) / level
    # A type that was hardly due yet has no level of its own to scale: its surplus is taken to go
    # on like traffic in general.
    lag = np.where(gap > 0, np.maximum(whole - expected / gone, 0.0) + TINY, 0.0)
    ratio = gap / (expected + lag * gone + TINY**2)
    scaled = np.minimum(1.0, expected / (_HARDLY_DUE * (expected + lag * gone) + TINY**2))
    lag += (1 - scaled) * expected / gone
    return np.maximum(1 + ratio * scaled, 0.0), ratio * lag / whole.sum()
