"""The forecast for one cycle, which is renewed each time that one of its steps ends."""

from functools import cached_property

import numpy as np

from allotter.decision.forecast.baselines import Baselines
from allotter.decision.forecast.correction import Correction
from allotter.decision.forecast.curve import Curve, cumulative, regrouped
from allotter.decision.forecast.cycles import Cycle, Cycles
from allotter.decision.forecast.level import Level
from allotter.decision.forecast.timeline import Timeline
from allotter.tenant.catalog import FloatArray

_CARRY = 0.25
"""How much of a cycle's departure from a proven baseline later cycles are taken to share."""
_OVERFLOW = 1.25
"""Within a step that brings far too many, the forecast is renewed each time they grow so much."""
_NOBODY = 1e-6  # arrivals
_QUIET = 0.3
"""A step is quiet below this share of the average one."""


class CycleForecast:
    """The corrected forecast for the cycle at hand. `watched` is per step, as in the history."""

    def __init__(
        self,
        cycle: Cycle,
        cycles: Cycles,
        baselines: Baselines,
        watched: FloatArray,
        horizon_ends: float,
        types: int,
    ) -> None:
        self.cycle, self.baseline, self.watched = cycle, baselines.of(cycle), watched
        self._cycles, self.baselines, self._types = cycles, baselines, types
        self.horizon_ends, self._edges = horizon_ends, cycles.edges(cycle)
        self.curve: Curve | None = None
        self._correction: Correction | None = None
        self._levels: list[Level] = []  # before each step
        self.overflows_at = np.inf  # arrivals in the step at hand that call for a new forecast
        if self.baseline:
            whole = np.diff(self._edges) * cycles.steps
            expected = np.diff(cumulative(self.baseline.per_step, self._edges))
            self._expected = np.maximum(expected, 0.0) * (watched / whole)

    @cached_property
    def timeline(self) -> Timeline:
        return Timeline(self.cycle, self._cycles, self.baselines, self._types)

    def renew(self, traffic: FloatArray, step: int, in_step: float) -> None:
        """Work in the steps before `step`, and the `in_step` arrivals since, if far too many.

        Those are rounded down to fixed marks, so that it does not matter when this is called.
        """
        baseline, done = self.baseline, traffic[:, :step]
        if baseline is None:
            return
        if baseline.per_step.sum() < _NOBODY:
            self._correct(None, step)
            return
        steps, expected = self._cycles.steps, self._expected[:, :step]
        average = float(baseline.per_step.sum()) / steps
        levels = self._levels = self._levels or [Level.before(baseline.noise, steps, *baseline[2:])]

        def after(level: Level, came: float, due: float) -> Level:
            # A surplus in a quiet step is small beside the whole cycle, however large beside it.
            quiet = max(0.0, _QUIET * average - due) if came > due else 0.0
            return level.after(came + quiet, due + quiet)

        for each in range(len(levels) - 1, step):
            levels.append(
                after(levels[-1], float(done[:, each].sum()), float(expected[:, each].sum()))
            )
        self._correct(Correction.find(baseline, levels[step], expected, done), step)
        assert self.curve is not None
        starts, ends = self._edges[step : step + 2].tolist()
        due = self.curve.total_after(starts) - self.curve.total_after(ends)
        mark, self.overflows_at = 0.0, 1.5 * due + 5 * max(due, 0.0) ** 0.5 + 10
        while self.overflows_at <= in_step:
            mark, self.overflows_at = self.overflows_at, self.overflows_at * _OVERFLOW
        if mark:
            level = after(levels[step], mark, float(self._expected[:, step].sum()))
            self._correct(Correction.find(baseline, level, expected, done), step)

    def _correct(self, found: Correction | None, step: int) -> None:
        assert self.baseline is not None
        if found is None and self._correction is None and self.curve:
            return
        self._correction, table = found, self.baseline.per_step
        if found:
            finer = table.shape[1] * -(-self._cycles.steps // table.shape[1])
            table = found.of(regrouped(table, finer), float(self._edges[step]))
        self.curve = Curve(table)
        if self._cycles.by_day:
            ends = self.until(np.array([self.cycle.ends, self.horizon_ends]))
            self.curve = Curve(table, ends[1] - ends[0])

    def until(self, times: FloatArray) -> FloatArray:
        """Arrivals from the start of the cycle to each time, were the horizon always running."""
        assert self.curve is not None and self.baseline is not None
        cycle, found = self.cycle, self._correction
        progress = (times - cycle.starts) / (cycle.ends - cycle.starts)
        sums: FloatArray = cumulative(self.curve.per_step, progress).T
        if not self._cycles.repeats or times.max() <= cycle.ends:
            return sums
        later = self.timeline.until(np.maximum(times, cycle.ends))
        later -= self.baseline.per_step.sum(axis=1)
        if found:
            carry = _CARRY if self.baseline.confirmed else 1.0
            later += carry * (found.of(later.T).T - later)
        return sums + later
