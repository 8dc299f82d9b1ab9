"""How many customers of each type are still to come: the LP's right-hand side."""

from dataclasses import replace

import numpy as np

from allotter.decision.forecast.baselines import Baselines, StatedRates
from allotter.decision.forecast.curve import cumulative
from allotter.decision.forecast.cycles import DAY, Cycles
from allotter.decision.forecast.history import History
from allotter.decision.forecast.learning import Learning
from allotter.decision.forecast.present import CycleForecast
from allotter.decision.forecast.timeline import Timeline
from allotter.decision.request import Request
from allotter.ledger import fits
from allotter.ledger.effects import ADD, Effects
from allotter.ledger.fits import Fit
from allotter.ledger.ledger import Ledger
from allotter.ledger.rows import day_row, traffic_row
from allotter.tenant.catalog import Catalog, FloatArray
from allotter.tenant.horizon import Window
from allotter.tenant.values import MILLIONTHS

_HEAD_START = 0.002
"""Added to the share of a cycle watched, so that a first arrival does not look like a flood."""
_ENDLESS_DAYS = 28
"""For a tenant that never ends, "the rest of the horizon" is today and this many days more."""
_ONE_MORE = ((ADD, 0, 1),)


class Forecast:
    """A function of the ledger and the time alone. All that it keeps is a cache."""

    def __init__(self, catalog: Catalog) -> None:
        self._catalog, self._horizon = catalog, catalog.document.horizon
        self._types = len(catalog.types)
        self._cycles = Cycles(catalog.document)
        self._stated = StatedRates(catalog, self._cycles)
        self._learning = Learning(catalog, self._cycles, self._stated)
        self._ones = np.ones(self._types)  # A dot product is the quickest sum.
        self._key: tuple[object, ...] = ()
        self._present: CycleForecast
        self._unsaved: Fit | None = None  # the history, if days have ended since it was stored
        self._today = Window(0.0, 0.0)
        self._step, self._before = -1, 0.0

    @property
    def is_stated(self) -> bool:
        return bool(self._stated.checksum)

    def has_basis(self, ledger: Ledger, request: Request) -> bool:
        """Whether it knows how many will come from more than the present cycle's arrivals."""
        if self._horizon.arrivals:
            return True
        return self._at(ledger, request.now, request.period)[0].baseline is not None

    def for_request(self, ledger: Ledger, request: Request) -> FloatArray:
        return with_arrival(self.remaining(ledger, request.now, request.period), request)

    def count(self, ledger: Ledger, request: Request, effects: Effects) -> None:
        """Add the arrival to the traffic that forecasts are learned from."""
        name, now = self._catalog.types[request.type_index], request.now
        effects.change(traffic_row(name, ledger.step(now, request.period)), _ONE_MORE)
        if self._cycles.by_day:
            day = self._at(ledger, now, None)[0].cycle
            effects.take(day_row(name, self._step), MILLIONTHS, None, now, day.starts)
            if self._unsaved:  # Today's counts are about to replace those of earlier days.
                ledger.fits[fits.TRAFFIC] = self._unsaved

    def remaining(self, ledger: Ledger, now: float, period: int | None = None) -> FloatArray:
        """Expected arrivals per type from now to the end: λ_i times the periods left."""
        present, progress = self._at(ledger, now, period)
        if arrivals := self._horizon.arrivals:
            to_come = max(0.0, arrivals - ledger.head.arrivals)
            if present.curve:
                return present.curve.mix_after(progress) * to_come
            mix = ledger.seen + 1 / self._types
            return mix * (to_come / max(float(mix.dot(self._ones)), 1e-300))
        if self._horizon.periods:
            progress = self._within_period(ledger, present, progress, period)
        if present.curve:
            rest = present.curve.after(progress)
            return np.maximum(rest, 0.0, out=rest) if self._cycles.by_day else rest
        ahead = 1 - progress
        if self._cycles.by_day:
            seconds = present.horizon_ends - max(now, ledger.head.starts)
            ahead = max(0.0, seconds) / (present.cycle.ends - present.cycle.starts)
        return self._average(ledger, present, now, progress, ahead)

    def whole(self, ledger: Ledger, now: float, period: int | None = None) -> FloatArray:
        """Expected arrivals per type over the whole horizon."""
        window, horizon = ledger.window, self._horizon
        length = window.ends - window.starts if window else horizon.arrivals or horizon.periods
        if (stated := self._stated.table(0, length or 0)) is None:
            return ledger.seen + self.remaining(ledger, now, period)
        whole: FloatArray = stated.sum(axis=1)
        return whole

    def between(self, ledger: Ledger, now: float, edges: FloatArray) -> FloatArray:
        """On a wall clock: expected arrivals between rising times, (len(edges) - 1) × types."""
        present, progress = self._at(ledger, now, None)
        runs = self._cycles.runs(now, float(edges[-1]))
        times = np.clip(np.maximum(edges, now), runs[:, :1], runs[:, 1:])
        if present.curve:
            sums = present.until(times.ravel()).reshape(*times.shape, -1).sum(axis=0)
            arrivals: FloatArray = np.maximum(np.diff(sums, axis=0), 0.0)
            return arrivals
        per_second = 1 / (present.cycle.ends - present.cycle.starts)
        rates = self._average(ledger, present, now, progress, per_second)
        return np.outer(np.diff(times.sum(axis=0)), rates)

    def in_steps(self, ledger: Ledger, now: float, period: int | None, steps: int) -> FloatArray:
        """`remaining`, cut into equal stretches of the rest of the horizon: steps × types."""
        present, progress = self._at(ledger, now, period)
        if ledger.window:
            return self.between(ledger, now, np.linspace(now, present.horizon_ends, steps + 1))
        rest, shares = self.remaining(ledger, now, period), np.ones((steps, self._types))
        if present.curve:
            edges = np.linspace(progress, 1, steps + 1)
            shares = np.maximum(np.diff(cumulative(present.curve.per_step, edges)).T, 0.0) + 1e-12
        table: FloatArray = shares * (rest / shares.sum(axis=0))
        return table

    def so_far(self, ledger: Ledger, now: float) -> FloatArray | None:
        """What was forecast up to now, before this horizon's traffic. None without a basis."""
        present, progress = self._at(ledger, now, None)
        cycles, baselines = self._cycles, present.baselines
        if self.is_stated:
            nothing = History.empty(cycles.clock, self._catalog.types, cycles.steps)
            baselines = Baselines(nothing, self._stated, cycles)
        baseline = baselines.of(present.cycle)
        if baseline is None or (cycles.by_day and not self.is_stated):
            return None
        if cycles.by_day:
            times = np.clip([ledger.head.opened, now], ledger.head.starts, ledger.head.ends)
            sums = Timeline(present.cycle, cycles, baselines, self._types).until(times)
        else:
            if self._horizon.periods:
                progress = self._within_period(ledger, present, progress, None)
            sums = cumulative(baseline.per_step, np.array([ledger.watched_from(), progress])).T
        past: FloatArray = np.maximum(sums[1] - sums[0], 0.0)
        if self._horizon.arrivals:
            past *= ledger.head.arrivals / max(float(past.sum()), 1e-300)
        return past

    def shape(self, ledger: Ledger, now: float, progress: FloatArray) -> FloatArray:
        """The share of the horizon's usual traffic that has come by each progress."""
        present, _ = self._at(ledger, now, None)
        if self._horizon.arrivals or self._horizon.is_endless or present.baseline is None:
            return progress  # On a horizon of arrivals, progress is that share.
        if ledger.window and self._cycles.by_day:
            return self.shape_of(ledger, now, ledger.window, progress)
        return _shares(cumulative(present.baseline.per_step, np.append(progress, 1)).T, progress)

    def shape_of(
        self, ledger: Ledger, now: float, window: Window, progress: FloatArray
    ) -> FloatArray:
        """The same for any window of a wall clock."""
        present, _ = self._at(ledger, now, None)
        if present.baseline is None:
            return progress
        times = window.starts + np.array([0, *progress, 1]) * (window.ends - window.starts)
        sums = present.timeline.until(times)
        return _shares(sums[1:] - sums[0], progress)

    def history_at_end(self, ledger: Ledger, now: float) -> Fit | None:
        """The history with the horizon that ends now worked in, if it has any traffic."""
        history = self._learning.at_end(ledger, now)
        return history.as_fit() if len(history.seasons) else None

    def history_set_back(self, ledger: Ledger, latest: float, now: float) -> Fit | None:
        """The history up to the time `latest`, made to go on from an earlier time."""
        learning = self._learning
        history = learning.with_ended_days(ledger, learning.stored(ledger, latest), latest)
        if not len(history.seasons):
            return None
        present, last = self._cycles.at(now), self._cycles.at(latest)
        if present.starts < last.starts:
            # A jump of the clock cut the cycle before it short, and the present one comes again.
            learned = self._cycles.at(history.until - 0.001)
            if learned == present or self._cycles.after(learned) != last:
                history = history.rows(slice(-1))
            return replace(history, until=present.starts if len(history.seasons) else 0.0).as_fit()
        return replace(history, until=min(history.until, present.starts)).as_fit()

    def _average(
        self, ledger: Ledger, present: CycleForecast, now: float, progress: float, cycles: float
    ) -> FloatArray:
        """With nothing else to go by: arrivals in so many cycles, if they go on as they have."""
        if ledger.window:
            gone = now - max(ledger.head.opened, ledger.window.starts)
            progress = gone / (present.cycle.ends - present.cycle.starts)
        seen = ledger.seen + 1 / self._types
        seen *= cycles / (max(0.0, progress) + _HEAD_START)
        return seen

    def _within_period(
        self, ledger: Ledger, present: CycleForecast, progress: float, period: int | None
    ) -> float:
        """Progress, counting the part of the current period that its arrivals suggest is gone."""
        head, periods = ledger.head, present.cycle.ends
        if (period or 1) > head.period or not head.period_arrivals:
            return progress
        if curve := present.curve:
            following = min(1.0, progress + 1 / periods)
            expected = curve.total_after(progress) - curve.total_after(following)
        elif head.arrivals > head.period_arrivals:
            expected = (head.arrivals - head.period_arrivals) / (head.period - 1)
        else:
            expected = 2.0 * head.period_arrivals
        gone = head.period_arrivals / max(expected, head.period_arrivals)
        return min(1.0, progress + gone / periods)

    def _at(self, ledger: Ledger, now: float, period: int | None) -> tuple[CycleForecast, float]:
        """The forecast for the cycle at hand, and the share of the cycle that is gone."""
        cycles, head = self._cycles, ledger.head
        key = ledger.fits.get(fits.TRAFFIC), head.horizon, head.opened, ledger.window
        if key != self._key or (cycles.by_day and not self._today.holds(now)):
            self._begin(ledger, now)
            self._key = key
        present = self._present
        if cycles.by_day:
            starts, ends, _, _ = present.cycle
            progress, arrivals = max(0.0, (now - starts) / (ends - starts)), 0.0
        else:
            progress, arrivals = ledger.progress(now, period), head.arrivals
        step = min(cycles.steps - 1, int(progress * cycles.steps + 1e-9))
        if step != self._step or not 0 <= arrivals - self._before < present.overflows_at:
            traffic = self._learning.traffic(ledger, present.cycle)
            self._step = step
            self._before = 0.0 if cycles.by_day else float(traffic[:, :step].sum())
            present.renew(traffic, step, arrivals - self._before)
        return present, progress

    def _begin(self, ledger: Ledger, now: float) -> None:
        cycles, window = self._cycles, ledger.window
        cycle = cycles.at(now if cycles.by_day or not window else window.starts)
        stored = self._learning.stored(ledger, now)
        history = self._learning.with_ended_days(ledger, stored, now)
        self._unsaved = None if history is stored else history.as_fit()
        ends = window.ends if window else cycle.ends
        if cycles.endless:
            ends = cycle.ends + _ENDLESS_DAYS * DAY
        watched = self._learning.watched_in(ledger, cycle, history)
        baselines = Baselines(history, self._stated, cycles)
        self._present = CycleForecast(cycle, cycles, baselines, watched, ends, self._types)
        self._today, self._step = Window(min(now, cycle.starts), cycle.ends), -1


def with_arrival(demand: FloatArray, request: Request) -> FloatArray:
    """The customer at hand is real, whatever was forecast. `demand` is changed in place."""
    if demand.item(request.type_index) < 1:
        demand[request.type_index] = 1.0
    return demand


def _shares(sums: FloatArray, otherwise: FloatArray) -> FloatArray:
    """From arrivals by each time and then by the end, each per type."""
    come: FloatArray = sums.sum(axis=1)
    return come[:-1] / float(come[-1]) if come[-1] > 0 else otherwise
