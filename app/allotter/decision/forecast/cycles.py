"""The stretch of time after which a tenant's traffic repeats: a run of its horizon, or a day."""

from bisect import bisect_left
from datetime import datetime, time, timedelta
from typing import NamedTuple

import numpy as np

from allotter.decision.forecast.curve import cumulative
from allotter.tenant.catalog import BoolArray, FloatArray
from allotter.tenant.document import TenantDocument
from allotter.tenant.horizon import STEPS, Horizon

DAY = 86_400
_MOST_RUNS = 600


class Cycle(NamedTuple):
    """A run or a day, in seconds since 1970; without a wall clock, in periods or arrivals."""

    starts: float
    ends: float
    season: int  # the weekday of a day, the hour of an hourly run, or else 0
    shift: float = 0.0  # the seconds by which the clocks go forward in it

    @property
    def local_length(self) -> float:
        return self.ends - self.starts + self.shift


def run_clock(horizon: Horizon) -> str:
    """Names the sort and length of a run, so that one's traffic is not taken for another's."""
    if window := horizon.window_at(0):
        return horizon.repeat or f"{window.ends - window.starts:.1e} seconds"
    return f"{horizon.periods} periods" if horizon.periods else f"{horizon.steps} steps"


class Cycles:
    """A tenant's cycles. A run of over two days is cut into days, unless lists state its shape."""

    def __init__(self, document: TenantDocument) -> None:
        self._horizon = horizon = document.horizon
        self._zone = horizon.zone
        self.first = first = horizon.window_at(0)
        self.endless = first is not None and horizon.ends_at is None
        is_long = first is not None and first.ends - first.starts > 2.1 * DAY
        self.by_day = self.endless or (is_long and document.rate_steps() == 1)
        self.clock = "days" if self.by_day else run_clock(horizon)
        self.steps = STEPS if self.by_day else horizon.steps
        self.repeats = self.by_day or horizon.repeat is not None
        # Seasons × seasons: those that are taken to be alike until the traffic shows otherwise.
        self.alike: BoolArray = np.ones((1, 1), dtype=bool)
        if self.by_day or horizon.repeat == "daily":
            weekend = np.arange(7) >= 5
            self.alike = weekend[:, None] == weekend
        elif horizon.repeat == "hourly":
            self.alike = (np.arange(24)[:, None] - np.arange(24) + 1) % 24 <= 2

    def at(self, now: float) -> Cycle:
        """The latest cycle that has started by `now`, or the first."""
        horizon = self._horizon
        if self.first is None:
            return Cycle(0.0, horizon.periods or horizon.arrivals or 0, 0)
        if self.by_day:
            date = self._local(max(now, self.first.starts)).date()
            starts, ends = (
                datetime.combine(date + timedelta(days), time(), self._zone).timestamp()
                for days in (0, 1)
            )
        else:
            starts, ends = horizon.window_at(now) or self.first
        middle = self._local((starts + ends) / 2)
        season = {7: middle.weekday(), 24: middle.hour}.get(len(self.alike), 0)
        if not self.repeats or ends - starts < 3 * 3600:
            return Cycle(starts, ends, season)
        return Cycle(starts, ends, season, self._offset(ends - 1) - self._offset(starts))

    def after(self, cycle: Cycle) -> Cycle:
        """The next one, where cycles repeat."""
        if self.by_day:
            return self.at(cycle.ends + 3600)
        run = self._horizon.window_at(cycle.starts)
        return self.at((run and self._horizon.next_start(run)) or cycle.starts)

    def step(self, cycle: Cycle, now: float) -> int:
        progress = (now - cycle.starts) / (cycle.ends - cycle.starts)
        return min(self.steps - 1, max(0, int(progress * self.steps + 1e-9)))

    def edges(self, cycle: Cycle) -> FloatArray:
        """The progress at which each step begins, and 1. A step holds whole periods or arrivals."""
        edges = np.arange(self.steps + 1) / self.steps
        return edges if self.first else np.ceil(edges * cycle.ends - 1e-7) / cycle.ends

    def runs(self, starts: float, ends: float) -> FloatArray:
        """The spans in which the horizon runs, of those that matter between two times: n × 2."""
        horizon, first = self._horizon, self.first
        assert first is not None
        if not horizon.repeat:
            return np.array([[first.starts, np.inf if self.endless else first.ends]])
        if horizon.next_start(first) == first.ends and self._is_seamless(starts):
            return np.array([[first.starts, np.inf]])
        runs = [horizon.window_at(starts) or first]
        while runs[-1].ends < ends and len(runs) < _MOST_RUNS:
            runs.append(horizon.window_at(horizon.next_start(runs[-1]) or 0.0) or first)
        return np.array(runs)

    def _is_seamless(self, now: float) -> bool:
        run = self._horizon.window_at(now)
        return run is not None and self._horizon.next_start(run) == run.ends

    def in_real_steps(self, cycle: Cycle, local: FloatArray) -> FloatArray:
        """From equal steps of the local clock to equal steps of time, which differ twice a year."""
        if not cycle.shift:
            return local
        length, before = cycle.ends - cycle.starts, self._offset(cycle.starts)
        change = bisect_left(
            range(int(length)), True, key=lambda gone: self._offset(cycle.starts + gone) != before
        )
        gone = np.linspace(0, length, local.shape[1] + 1)
        early = cumulative(local, np.minimum(gone, change) / cycle.local_length)
        late = cumulative(local, (np.maximum(gone, change) + cycle.shift) / cycle.local_length)
        return np.maximum(np.diff(early + late), 0.0)

    def _local(self, now: float) -> datetime:
        return datetime.fromtimestamp(now, self._zone)

    def _offset(self, now: float) -> float:
        return (self._local(now).utcoffset() or timedelta()).total_seconds()
