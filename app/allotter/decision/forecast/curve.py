"""Expected arrivals over one cycle, and the part of them that lies ahead."""

from functools import cached_property

import numpy as np

from allotter.tenant.catalog import FloatArray


def cumulative(per_step: FloatArray, progress: FloatArray) -> FloatArray:
    """The sum of each row of equal steps up to each progress: rows × len(progress)."""
    steps = per_step.shape[1]
    place = np.clip(progress, 0.0, 1.0) * steps
    step = np.minimum(place.astype(np.int64), steps - 1)
    sums: FloatArray = per_step.cumsum(axis=1)[:, step] - per_step[:, step] * (step + 1 - place)
    return sums


def regrouped(per_step: FloatArray, steps: int) -> FloatArray:
    """The same arrivals, cut into another number of equal steps."""
    if per_step.shape[1] == steps:
        return per_step
    return np.maximum(np.diff(cumulative(per_step, np.arange(steps + 1) / steps)), 0.0)


class Curve:
    """Expected arrivals per type and equal step, at a constant rate within each step."""

    def __init__(self, per_step: FloatArray, later: FloatArray | float = 0.0) -> None:
        """`later` is what comes between the end of the cycle and the end of the horizon."""
        self.per_step = per_step
        self._rows = np.ascontiguousarray(per_step.T)
        self._after = np.cumsum(self._rows[::-1], axis=0)[::-1] - self._rows + later
        self._steps = len(self._rows)
        self._totals: list[float] = self._rows.sum(axis=1).tolist()
        self._totals_after: list[float] = self._after.sum(axis=1).tolist()

    def after(self, progress: float) -> FloatArray:
        """Per type, in a new array."""
        steps = self._steps
        step = min(steps - 1, int(progress * steps))
        rest: FloatArray = self._rows[step] * max(0.0, step + 1 - progress * steps)
        rest += self._after[step]
        return rest

    def mix_after(self, progress: float) -> FloatArray:
        """Each type's share of `after`. Nobody writes to it."""
        if self._steps == 1 and progress < 1 and not self._totals_after[0]:
            return self._only_mix
        return self.after(progress) / max(self.total_after(progress), 1e-300)

    @cached_property
    def _only_mix(self) -> FloatArray:
        return self.after(0.0) / max(self.total_after(0.0), 1e-300)

    def total_after(self, progress: float) -> float:
        """Of all types together."""
        steps = self._steps
        step = min(steps - 1, int(progress * steps))
        return self._totals[step] * max(0.0, step + 1 - progress * steps) + self._totals_after[step]
