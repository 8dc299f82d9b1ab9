"""Adds the cycles that have ended to a tenant's history."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from allotter.decision.forecast.baselines import StatedRates
from allotter.decision.forecast.curve import cumulative
from allotter.decision.forecast.cycles import DAY, Cycle, Cycles, run_clock
from allotter.decision.forecast.history import ANY, History
from allotter.decision.forecast.usual import Usual
from allotter.ledger import fits
from allotter.ledger.fits import Fit
from allotter.ledger.ledger import Ledger
from allotter.ledger.rows import Counter, day_row
from allotter.tenant.catalog import Catalog, FloatArray

_CYCLES_KEPT = {1: 12, 7: 35, 24: 72}
"""By the number of seasons."""


class Learning:
    """Turns what is stored, and each cycle's counts, into the history that forecasts use."""

    def __init__(self, catalog: Catalog, cycles: Cycles, stated: StatedRates) -> None:
        self._catalog, self._cycles, self._stated = catalog, cycles, stated

    def stored(self, ledger: Ledger, now: float) -> History:
        """The stored history if it is of this clock, or else one made from format 1's profile."""
        catalog, cycles, horizon = self._catalog, self._cycles, ledger.horizon
        if fit := ledger.fits.get(fits.TRAFFIC):
            stored = History.of(fit)
            if stored.clock == cycles.clock and stored.totals.shape[1] == cycles.steps:
                return stored.for_types(catalog.types)
        history = History.empty(cycles.clock, catalog.types, cycles.steps)
        profile = ledger.fits.get(fits.PROFILE)
        if profile is None or cycles.endless or profile.labels["clock"] != [run_clock(horizon)]:
            return history
        table, whole = _arrivals_per_step(profile, catalog), np.ones(cycles.steps)
        if not cycles.by_day:
            return history.with_cycle(ANY, 0, table, whole)
        run, day = horizon.window_at(now), cycles.at(now)
        assert run is not None
        for _ in range(7):
            gone = np.linspace(day.starts, day.ends, cycles.steps + 1) - run.starts
            weeks, gone = np.divmod(gone, 7 * DAY if horizon.repeat else np.inf)
            sums = cumulative(table, gone / (run.ends - run.starts)) + np.outer(table.sum(1), weeks)
            traffic = np.maximum(np.diff(sums), 0.0)
            history = history.with_cycle(day.season, 0, traffic, self._watched(day))
            day = cycles.after(day)
        return history

    def with_ended_days(self, ledger: Ledger, history: History, now: float) -> History:
        days = self._days(ledger) if self._cycles.by_day else {}
        for starts, traffic in sorted(days.items()):
            day = self._cycles.at(starts)
            if history.until < day.ends <= now:
                history = self._added(history, day, traffic, self.watched_in(ledger, day, history))
        return history

    def at_end(self, ledger: Ledger, now: float) -> History:
        """With the horizon that ends now. Days are counted whatever horizons pass."""
        history = self.with_ended_days(ledger, self.stored(ledger, now), now)
        if self._cycles.by_day:
            return history
        head, cycle = ledger.head, self._cycles.at(ledger.head.starts)
        reached = now if ledger.window else head.period if ledger.horizon.periods else head.arrivals
        watched = self.watched_in(ledger, cycle, history, reached)
        return self._added(history, cycle, self.traffic(ledger, cycle), watched)

    def traffic(self, ledger: Ledger, cycle: Cycle) -> FloatArray:
        """The arrivals of the present cycle: types × steps."""
        traffic = ledger.traffic[:, : self._cycles.steps] * self._stated.is_expected
        return self._days(ledger).get(cycle.starts, 0 * traffic) if self._cycles.by_day else traffic

    def _days(self, ledger: Ledger) -> dict[float, FloatArray]:
        """By its start, each day's arrivals that a later day's have not replaced."""
        types, steps = self._catalog.types, self._cycles.steps
        days: dict[float, FloatArray] = defaultdict(lambda: np.zeros((len(types), steps)))
        for type_index, name in enumerate(types):
            for step in range(steps):
                if self._stated.is_expected[type_index, 0] and (
                    row := ledger.row(day_row(name, step))
                ):
                    counter = Counter(*row)
                    days[counter.since][type_index, step] = counter.units
        return days

    def watched_in(
        self, ledger: Ledger, cycle: Cycle, history: History, until: float = np.inf
    ) -> FloatArray:
        """A cycle was watched from when the horizon opened, or all day if earlier days were."""
        is_whole = not ledger.window or (self._cycles.by_day and history.until)
        return self._watched(cycle, -np.inf if is_whole else ledger.head.opened, until)

    def _watched(self, cycle: Cycle, since: float = -np.inf, until: float = np.inf) -> FloatArray:
        """Per step, how much of it counted arrivals, where a step of the average length is 1."""
        cycles, length = self._cycles, cycle.ends - cycle.starts
        edges = np.clip(cycle.starts + cycles.edges(cycle) * length, since, max(since, until))
        runs = cycles.runs(cycle.starts, cycle.ends) if cycles.by_day else [cycle[:2]]
        seconds = np.sum([np.diff(np.clip(edges, *run)) for run in runs], axis=0)
        shares: FloatArray = np.round(seconds * (cycles.steps / length), 9)
        return shares

    def _added(
        self, history: History, cycle: Cycle, traffic: FloatArray, watched: FloatArray
    ) -> History:
        """With one more cycle, and the ones before it to which nobody came."""
        cycles, checksum = self._cycles, self._stated.checksum
        if not traffic[:, watched > 0].any() or watched.sum() < 0.5:
            return history
        history = self._with_silence(history, cycle)
        if cycle.shift:
            overlap = cycles.in_real_steps(cycle, np.eye(cycles.steps)).T
            spread = overlap / overlap.sum(axis=1, keepdims=True)
            traffic, watched = traffic @ spread, watched @ overlap
        row = cycle.season, checksum, traffic, watched
        trust = Usual(history.with_cycle(*row), cycles.alike).trust[-1]
        history = history.with_cycle(*row, trust)
        kept = history.rows(slice(-_CYCLES_KEPT[len(cycles.alike)], None))
        return replace(kept, until=cycle.ends)

    def _with_silence(self, history: History, cycle: Cycle) -> History:
        """A day on which a shop is closed is part of its week. A whole silent week is a pause."""
        cycles, silent = self._cycles, []
        if not history.until or len(cycles.alike) == 1:
            return history
        following = cycles.after(cycles.at(history.until - 0.001))
        while following.starts < cycle.starts:
            silent.append(following)
            if len(silent) == len(cycles.alike):
                return history
            following = cycles.after(following)
        nobody = np.zeros_like(history.pattern)
        for each in silent:
            watched = self._watched(each)
            history = history.with_cycle(each.season, self._stated.checksum, nobody, watched)
            history = replace(history, until=each.ends)
        return history


def _arrivals_per_step(profile: Fit, catalog: Catalog) -> FloatArray:
    """Types × steps. A step that was never watched gets the type's average."""
    watched, little = profile.arrays["watched"], 0.02
    counts = np.zeros((len(catalog.types), len(watched)))
    for name, row in zip(profile.labels["types"], profile.arrays["counts"], strict=True):
        if name in catalog.type_index:
            counts[catalog.type_index[name]] = row
    average = counts.sum(axis=1, keepdims=True) / watched.sum()
    expected: FloatArray = (counts + little * average) / (watched + little)
    return expected
