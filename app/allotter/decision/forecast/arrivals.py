"""How many customers of each type are still to come: the LP's right-hand side."""

import numpy as np

from allotter.decision.forecast.profile import Profile
from allotter.decision.ledger import Ledger
from allotter.tenant.catalog import Catalog, FloatArray, rate_table

_HEAD_START = 0.002
"""Added to the time watched, so that a first arrival does not look like a flood."""


class Curve:
    """Expected arrivals per type over a horizon, at a constant rate within each step."""

    def __init__(self, per_step: FloatArray) -> None:
        self._per_step = np.ascontiguousarray(per_step.T)
        self._after = np.cumsum(self._per_step[::-1], axis=0)[::-1] - self._per_step
        totals = np.column_stack((self._per_step.sum(axis=1), self._after.sum(axis=1)))
        self._totals: list[list[float]] = totals.tolist()
        self.whole = self.after(0.0)

    def after(self, progress: float, scale: float = 1.0) -> FloatArray:
        steps = len(self._per_step)
        step = min(steps - 1, int(progress * steps))
        rest: FloatArray = self._per_step[step] * (max(0.0, step + 1 - progress * steps) * scale)
        if step < steps - 1:
            rest += self._after[step] * scale
        return rest

    def total_after(self, progress: float) -> float:
        """Of all types together."""
        steps = len(self._per_step)
        step = min(steps - 1, int(progress * steps))
        during, later = self._totals[step]
        return during * max(0.0, step + 1 - progress * steps) + later

    def shape(self, progress: FloatArray) -> FloatArray:
        """The share of all arrivals that has come by each progress."""
        come: FloatArray = np.append(0.0, np.cumsum(self._per_step.sum(axis=1)))
        if not come[-1] > 0:
            return progress
        shares: FloatArray = np.interp(progress, np.linspace(0, 1, len(come)), come / come[-1])
        return shares


def _stated_curve(catalog: Catalog) -> Curve | None:
    """The document's rates, per arrival, period or second."""
    rates = [kind.arrival_rate for kind in catalog.document.customer_types.values()]
    if rates[0] is None:
        return None
    table = rate_table(rates)
    if catalog.document.horizon.arrivals:
        table = table / np.maximum(table.sum(axis=0), 1e-300)
    return Curve(table / table.shape[1])


class Forecast:
    def __init__(self, catalog: Catalog) -> None:
        self._catalog = catalog
        self._horizon = catalog.document.horizon
        self._stated = _stated_curve(catalog)
        self._ones = np.ones(len(catalog.types))  # A dot product is the quickest sum.
        self._profile: Profile | None = None
        self._learned: Curve | None = None

    @property
    def is_stated(self) -> bool:
        return self._stated is not None

    def remaining(self, ledger: Ledger, now: float, period: int | None = None) -> FloatArray:
        """Expected arrivals per type from now to the end: λ_i times the periods left."""
        progress = self._position(ledger, now, period)
        if self._stated:
            return self._stated.after(progress, self._length(ledger))
        if self._horizon.arrivals and self._learned_curve(ledger) is None:
            to_come = max(0, self._horizon.arrivals - ledger.arrivals)
            mix = ledger.seen + 1 / len(ledger.seen)
            return mix * (to_come / float(mix.dot(self._ones)))
        rest = self._from_traffic(ledger, progress)
        if self._horizon.arrivals:
            rest = rest + 1e-9
            rest *= max(0, self._horizon.arrivals - ledger.arrivals) / rest.sum()
        return rest

    def whole(self, ledger: Ledger, now: float, period: int | None = None) -> FloatArray:
        """Expected arrivals per type over the whole horizon."""
        if self._stated:
            return self._stated.whole * self._length(ledger)
        return ledger.seen + self.remaining(ledger, now, period)

    def so_far(self, ledger: Ledger, now: float) -> FloatArray | None:
        """What was forecast up to now, before this horizon's traffic. None without a basis."""
        curve = self._stated or self._learned_curve(ledger)
        if curve is None:
            return None
        past = curve.after(ledger.watched_from()) - curve.after(self._position(ledger, now, None))
        if self._horizon.arrivals:
            return past * (ledger.arrivals / max(float(past.sum()), 1e-300))
        return past * (self._length(ledger) if self._stated else 1.0)

    def shape(self, ledger: Ledger, progress: FloatArray) -> FloatArray:
        """The share of the forecast traffic that has come by each progress."""
        curve = self._stated or self._learned_curve(ledger)
        # On a horizon of arrivals, progress is that share.
        return curve.shape(progress) if curve and not self._horizon.arrivals else progress

    def _length(self, ledger: Ledger) -> float:
        if ledger.window:
            return ledger.window.ends - ledger.window.starts
        return self._horizon.arrivals or self._horizon.periods or 0

    def _learned_curve(self, ledger: Ledger) -> Curve | None:
        if ledger.profile is not self._profile:
            self._profile = ledger.profile
            table = ledger.profile.arrivals_per_step(self._catalog) if ledger.profile else None
            self._learned = None if table is None else Curve(table)
        return self._learned

    def _position(self, ledger: Ledger, now: float, period: int | None) -> float:
        """Progress, counting the part of the current period that its arrivals suggest is gone."""
        progress, periods = ledger.progress(now, period), self._horizon.periods
        if not periods or (period or 1) > ledger.period or not ledger.period_arrivals:
            return progress
        if curve := self._stated or self._learned_curve(ledger):
            ahead = curve.total_after(progress) - curve.total_after(
                min(1.0, progress + 1 / periods)
            )
            expected = ahead * (periods if self._stated else 1)
        elif ledger.arrivals > ledger.period_arrivals:
            expected = (ledger.arrivals - ledger.period_arrivals) / (ledger.period - 1)
        else:
            expected = 2.0 * ledger.period_arrivals
        gone = ledger.period_arrivals / max(expected, ledger.period_arrivals)
        return min(1.0, progress + gone / periods)

    def _from_traffic(self, ledger: Ledger, progress: float) -> FloatArray:
        start = ledger.watched_from()
        pace = (1 - progress) / (max(0.0, progress - start) + _HEAD_START)
        curve = self._learned_curve(ledger)
        if curve is None:
            return (ledger.seen + 1 / len(ledger.seen)) * pace
        # Earlier horizons give the shape. This one's arrivals set the level, first of all traffic
        # and then of each type, once they outweigh a few percent of a horizon.
        rest = curve.after(progress)
        past = np.maximum(curve.after(start) - rest, 0.0)
        doubt = 10 + 0.03 * float(curve.whole.sum())
        level = (float(ledger.seen.sum()) + doubt) / (float(past.sum()) + doubt)
        doubts = 10 + 0.1 * curve.whole
        shaped = rest * level * (ledger.seen + doubts) / (past * level + doubts)
        return np.where(curve.whole > 0, shaped, ledger.seen * pace)
