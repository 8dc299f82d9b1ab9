"""The baselines of a wall clock's cycles, laid end to end."""

import numpy as np

from allotter.decision.forecast.baselines import Baselines
from allotter.decision.forecast.curve import regrouped
from allotter.decision.forecast.cycles import Cycle, Cycles
from allotter.tenant.catalog import FloatArray

_MOST_STEPS = 168
_MONTHS = 12


class Timeline:
    """Arrivals by any time. Two rounds of the seasons follow the calendar, and then repeat."""

    def __init__(self, cycle: Cycle, cycles: Cycles, baselines: Baselines, types: int) -> None:
        each_round = len(cycles.alike) if len(cycles.alike) > 1 else _MONTHS
        laid = [cycle]
        while cycles.repeats and len(laid) <= 2 * each_round:
            laid.append(cycles.after(laid[-1]))
        times, steps = [], []
        for each in laid:
            # With nothing to go by, this counts seconds, for the caller to multiply by a rate.
            baseline, seconds = baselines.of(each), np.full((types, 1), each.ends - each.starts)
            table = baseline.per_step if baseline else seconds
            table = regrouped(table, min(table.shape[1], _MOST_STEPS))
            times.append(np.linspace(each.starts, each.ends, table.shape[1] + 1))
            steps += [np.zeros((1, types)), table.T]
        self._times, self._sums = np.concatenate(times), np.concatenate(steps).cumsum(axis=0)
        self._marks = np.array([each.starts for each in laid[::each_round]])

    def until(self, times: FloatArray) -> FloatArray:
        """Arrivals from the start of the present cycle to each time: len(times) × types."""
        if len(self._marks) == 1:
            return self._laid_out(times)
        (first, second), sums = np.diff(self._marks), np.diff(self._laid_out(self._marks), axis=0)
        back = np.maximum(np.ceil((self._marks[0] - times) / first), 0.0)
        ahead = np.maximum(np.ceil((times - self._times[-1]) / second), 0.0)
        within = self._laid_out(times + back * first - ahead * second)
        within += np.outer(ahead, sums[1]) - np.outer(back, sums[0])
        return within

    def _laid_out(self, times: FloatArray) -> FloatArray:
        knots = self._times
        end = np.clip(np.searchsorted(knots, times), 1, len(knots) - 1)
        length = np.maximum(knots[end] - knots[end - 1], 1e-9)
        part = np.clip((times - knots[end - 1]) / length, 0.0, 1.0)
        sums: FloatArray = self._sums[end - 1]
        sums += part[:, None] * (self._sums[end] - sums)
        return sums
