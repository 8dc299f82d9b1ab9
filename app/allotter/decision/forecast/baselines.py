"""What is expected of each cycle before it begins: the stated rates, the history, or a blend."""

import zlib

import numpy as np

from allotter.decision.forecast.chance import TINY, Noise, deviance, significance_weight
from allotter.decision.forecast.correction import Baseline
from allotter.decision.forecast.curve import regrouped
from allotter.decision.forecast.cycles import Cycle, Cycles
from allotter.decision.forecast.history import History
from allotter.decision.forecast.usual import Usual
from allotter.tenant.catalog import Catalog, FloatArray, rate_table

_DETAIL = 0.03**2
"""Noise that is allowed for in a part of the traffic, so that stated rates may be a tenth off."""


class StatedRates:
    """The document's `arrival_rate`s, if it has any."""

    def __init__(self, catalog: Catalog, cycles: Cycles) -> None:
        rates = [each.arrival_rate for each in catalog.document.customer_types.values()]
        self._rates: FloatArray | None = None
        self.checksum = 0
        self.by_weekday = False
        # A rate of 0 asks that nothing be kept for a type, so its arrivals correct nothing.
        self.is_expected = np.ones((len(rates), 1), dtype=bool)
        if rates[0] is not None:
            table = rate_table(rates).astype(float)
            if catalog.document.horizon.arrivals:
                table /= np.maximum(table.sum(axis=0), 1e-300)
            self._rates, self.checksum = (
                table,
                1 + zlib.crc32(table[np.argsort(catalog.types)].tobytes()),
            )
            self.is_expected[:, 0] = table.any(axis=1)
            self.by_weekday = cycles.endless and table.shape[1] > 1
            if self.by_weekday and table.shape[1] % 7:
                self._rates = np.repeat(table, 7, axis=1)

    def table(self, season: int, length: float) -> FloatArray | None:
        """Arrivals in a cycle of that length, types × equal steps."""
        if self._rates is None:
            return None
        rates = np.split(self._rates, 7, axis=1)[season] if self.by_weekday else self._rates
        table: FloatArray = rates * (length / rates.shape[1])
        return table


class Baselines:
    """Each cycle's baseline. Only cycles under the same stated rates can contradict those."""

    def __init__(self, history: History, stated: StatedRates, cycles: Cycles) -> None:
        if stated.checksum:
            history = history.rows(np.flatnonzero(history.stated == stated.checksum))
        self._stated, self._cycles, self._seasons = stated, cycles, history.seasons
        self._usual = Usual(history, cycles.alike) if history.has_rates else None
        self._known: dict[tuple[int, float], Baseline | None] = {}

    def of(self, cycle: Cycle) -> Baseline | None:
        """None for a tenant that has stated nothing and has no history yet."""
        key = cycle.season, cycle.local_length
        if key not in self._known:
            self._known[key] = self._local(*key)
        baseline = self._known[key]
        if baseline is None or not cycle.shift:
            return baseline
        table = baseline.per_step
        table = np.repeat(table, -(-self._cycles.steps // table.shape[1]), axis=1)
        table *= baseline.per_step.shape[1] / table.shape[1]
        return baseline._replace(per_step=self._cycles.in_real_steps(cycle, table))

    def _local(self, season: int, length: float) -> Baseline | None:
        stated, usual = self._stated.table(season, length), self._usual
        if usual is None:
            return None if stated is None else Baseline(stated, Noise(), True, False)
        if stated is not None and self._stated.by_weekday and season not in self._seasons:
            # The rates of a weekday that has not come yet are as far off as the latest day's were.
            latest = int(self._seasons[-1])
            then, found = self._stated.table(latest, length), self._local(latest, length)
            assert then is not None and found is not None
            ratio = (found.per_step.sum(axis=1) + 1) / (then.sum(axis=1) + 1)
            return found._replace(per_step=stated * ratio[:, None])
        learned, cycles = usual.table(season)
        if stated is None:
            return Baseline(learned, usual.noise, False, cycles > 0.5)
        coarse = regrouped(stated, learned.shape[1])
        weight = _contradiction(learned * cycles, coarse * cycles, usual.noise.level / cycles)
        table = (
            coarse + weight * (learned * self._stated.is_expected - coarse) if weight else stated
        )
        return Baseline(table, usual.noise, not weight, cycles > 0.5)


def _contradiction(seen: FloatArray, stated: FloatArray, level_noise: float) -> float:
    """From 0 to 1: how surely the level, the shape or the mix of types is not as stated."""

    def test(came: FloatArray, due: FloatArray, noise: float) -> float:
        squares = deviance(came, due) / (1 + noise * np.minimum(came, due))
        return float(significance_weight(squares, len(came)).max())

    came, due = seen.sum(keepdims=True)[0], stated.sum(keepdims=True)[0] + TINY
    scaled = stated * (came / due) + 0.02 * seen.mean()
    seen_parts, due_parts = (
        regrouped(each.sum(axis=0)[None], min(6, seen.shape[1]))[0] for each in (seen, scaled)
    )
    by_type = seen.sum(axis=1), scaled.sum(axis=1)
    return max(
        test(came, due, level_noise), test(seen_parts, due_parts, _DETAIL), test(*by_type, _DETAIL)
    )
