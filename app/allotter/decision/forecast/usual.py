"""A season's usual traffic, learned from earlier cycles: what a Tuesday or a noon is like."""

from collections.abc import Callable
from typing import Any

import numpy as np

from allotter.decision.forecast.chance import TINY, Noise, deviance, significance_weight
from allotter.decision.forecast.history import ANY, History
from allotter.tenant.catalog import BoolArray, FloatArray

_MEMORY = 0.8
"""The weight that a cycle keeps each time that its season comes round again."""
_SLIGHT = 0.01
"""The weight of a disturbed step, and of the average in a step that was never watched."""
_ENOUGH = 3
"""Cycles whose median can tell what is usual."""
_median: Callable[..., Any] = np.ma.median  # of what is not masked


class Usual:
    """Takes each cycle's level and disturbances out of the history, and averages what is left."""

    def __init__(self, history: History, alike: BoolArray) -> None:
        """`alike` is seasons × seasons: which stand in for one that has too few cycles."""
        self._history, seasons = history, history.seasons
        self._own = seasons == np.arange(len(alike))[:, None]
        self._peers = alike[:, seasons] | (seasons == ANY)
        self._peers[~self._peers.any(axis=1)] = True
        self._recency = _MEMORY ** (np.arange(len(seasons))[::-1] / len(alike))

        rates = history.totals / np.maximum(history.watched, TINY)
        typical = self._medians(rates)
        self.trust, step_noise = _trust(history.totals, typical * history.watched)
        self._weights = history.watched * self.trust
        came, due = ((each * self._weights).sum(axis=1) for each in (rates, typical))
        levels, self._level, level_noise = _levels(came, due)
        self._rates, self.noise = rates / levels[:, None], Noise(step_noise, level_noise)

    def _medians(self, rates: FloatArray) -> FloatArray:
        """Per row and step, what the cycles like it usually had."""
        history, typical = self._history, np.zeros_like(rates)
        for season in np.unique(history.seasons):
            group = self._own[season] if self._own[season].sum() >= _ENOUGH else self._peers[season]
            group = group | (history.seasons == season)
            watched = np.ma.array(rates[group], mask=history.watched[group] < 0.3)
            # Between two cycles that differ, the one nearer to even traffic is believed.
            even = np.full(rates.shape[1], _median(watched))
            voters = np.ma.vstack((watched, even)) if len(watched) == 2 else watched
            # The median of small counts is too low, and often 0.
            least = np.minimum(watched.mean(axis=0), 1.0).filled(0.0)
            median = _median(voters, axis=0).filled(0.0)
            typical[history.seasons == season] = np.maximum(median, least)
        return typical

    def _mean(self, rows: BoolArray, otherwise: FloatArray) -> tuple[FloatArray, float]:
        """Arrivals per step, and how many cycles stand behind them."""
        weights = self._weights[rows] * self._recency[rows, None]
        slight = 5 * _SLIGHT * self._recency[rows].max() * (weights.max(axis=0) < 0.1) + TINY
        sums = (weights * self._rates[rows]).sum(axis=0) + slight * otherwise
        cycles = float(weights.mean(axis=1).sum() / self._recency[rows].max())
        return sums / (weights.sum(axis=0) + slight), max(cycles, _SLIGHT)

    def _totals(self, season: int) -> tuple[FloatArray, float]:
        """The season's own mean, drawn to that of its peers as far as noise could part them."""
        average = (self._weights * self._rates).sum() / self._weights.sum()
        flat = np.full(self._rates.shape[1], average)
        overall, _ = self._mean(np.ones(len(self._rates), dtype=bool), flat)
        peers, many = self._mean(self._peers[season], overall)
        if not self._own[season].any():
            return np.maximum(peers, _SLIGHT * flat), min(many, 1.0)
        own, cycles = self._mean(self._own[season], peers)
        size, usual_size = own.sum() + TINY, peers.sum() + TINY
        noise = (1 / usual_size + self.noise.level) / cycles
        size += (usual_size - size) * min(1.0, 2 * noise / ((size / usual_size - 1) ** 2 + TINY))
        shape, usual_shape = own / (own.sum() + TINY), peers / usual_size
        due = usual_shape * own.sum()
        apart = (deviance(own, due) / (1 + self.noise.step * due)).sum() * cycles
        shape += (usual_shape - shape) * min(1.0, np.count_nonzero(peers) / (apart + TINY))
        return np.maximum(size * shape, _SLIGHT * flat), cycles

    def _shares(self, season: int) -> FloatArray:
        """Each type's share of late, times what is special about the season."""
        by_type, seasons = self._history.by_type, self._history.seasons
        overall = (by_type.sum(axis=0) + 0.1) / (by_type.sum() + 0.1 * by_type.shape[1])

        def special(of: int) -> FloatArray:
            seen = by_type[self._own[of] if self._own[of].any() else self._peers[of]].sum(axis=0)
            due = overall * seen.sum()
            weight = significance_weight(deviance(seen, due), len(seen)) * (of != ANY)
            ratio: FloatArray = 1 + weight * ((seen + 0.5) / (due + 0.5) - 1)
            return ratio

        recent = _MEMORY ** np.arange(len(seasons))[::-1]
        ratios = {of: special(of) for of in {season, *seasons.tolist()}}
        exposure = (recent * by_type.sum(axis=1)) @ np.array([ratios[of] for of in seasons])
        shares: FloatArray = (recent @ by_type + 0.01) / (exposure + 1) * ratios[season]
        return shares / float(shares.sum())

    def table(self, season: int) -> tuple[FloatArray, float]:
        """Arrivals as types × steps, and how many cycles stand behind them."""
        totals, cycles = self._totals(season)
        totals, shares = totals * self._level, self._shares(season)
        table = _steadied(self._history.pattern) + 3 * shares[:, None]
        for _ in range(4):  # Iterative proportional fitting, to the types' and the steps' totals.
            table *= (shares / (table.sum(axis=1) + TINY**2))[:, None]
            table *= totals / np.maximum(table.sum(axis=0), TINY**2)
        return table, cycles


def _steadied(pattern: FloatArray) -> FloatArray:
    """Types × steps, drawn to one mix all day as far as chance could explain the differences."""
    even = np.outer(pattern.sum(axis=1), pattern.sum(axis=0)) / (pattern.sum() + TINY)
    freedom = (np.count_nonzero(pattern.any(axis=1)) - 1) * np.count_nonzero(pattern.any(axis=0))
    apart = float(deviance(pattern, even).sum())
    kept = max(0.0, 1 - max(int(freedom), 0) / (apart + TINY))
    steadied: FloatArray = even + kept * (pattern - even)
    return steadied


def _with_neighbours(rows: FloatArray) -> FloatArray:
    padded = np.pad(rows, ((0, 0), (1, 1)), mode="edge")
    return padded[:, :-2] + rows + padded[:, 2:]


def _trust(counts: FloatArray, due: FloatArray) -> tuple[FloatArray, float]:
    """Per row and step, next to 0 in an outage or a spike; and the noise of the other steps."""
    if not (busy := due >= 1).any():
        return np.ones_like(due), Noise().step
    # Neighbours are judged together, which shows disturbances in thin traffic too.
    came, expected = _with_neighbours(counts), _with_neighbours(due)
    ratios = np.ma.array(came / (expected + TINY), mask=~busy | (came < 0.5))
    levels = _median(ratios, axis=1).filled(1.0)[:, None]
    due, expected = due * levels, expected * levels
    # 0.455 is the median of a squared standard normal.
    excess = (deviance(counts, due)[busy] / 0.455 - 1) / (due[busy] + TINY)
    noise = max(Noise().step, float(np.median(excess)))
    squares = deviance(came, expected + 0.1) / (1 + noise * expected)
    return np.maximum(1 - significance_weight(squares), _SLIGHT), noise


def _levels(came: FloatArray, due: FloatArray) -> tuple[FloatArray, float, float]:
    """Each cycle's lasting level, the next one's, and how far single cycles stray from theirs.

    A running median of three follows a change from its second cycle on, and ignores a single one.
    """
    levels, default = np.ones(len(came)), Noise().level
    rows = np.flatnonzero((came > 0) & (due > 0.2 * np.median(due)))
    if len(rows) < _ENOUGH:
        return levels, 1.0, default
    ratios = np.log((came[rows] + 1) / (due[rows] + 1))
    medians = np.median(np.lib.stride_tricks.sliding_window_view(ratios, 3), axis=1)
    # 1.48 turns a median deviation into a standard one; a difference has twice the variance.
    strays = (1.48 * np.median(np.abs(np.diff(ratios)))) ** 2 / 2
    chance = 1 / (np.median(due[rows]) + 1)
    variance = (len(rows) * max(strays - chance, 0.0) + 2 * default) / (len(rows) + 2)
    medians *= medians**2 / (medians**2 + 2 * max(strays, chance))
    levels[rows] = np.exp(np.pad(medians, 1, mode="edge"))
    return levels, float(levels[rows[-1]]), float(variance)
