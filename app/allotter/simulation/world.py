"""A simulated world: who comes when, and what each product would earn from them."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from allotter.errors import Invalid
from allotter.simulation.rewards import Rewards
from allotter.tenant.catalog import Catalog, FloatArray, IntArray
from allotter.tenant.horizon import Window

MAX_ARRIVALS = 10_000_000


class Arrival(NamedTuple):
    type_index: int
    now: float
    period: int | None
    luck: float


@dataclass(frozen=True)
class Crowd:
    """One horizon's customers, in the order in which they come."""

    opens: float  # the time at which the horizon starts; 0 without a wall clock
    kinds: IntArray
    times: FloatArray
    periods: IntArray  # 0 without periods
    luck: FloatArray

    def __len__(self) -> int:
        return len(self.kinds)

    def __iter__(self) -> Iterator[Arrival]:
        columns = (self.kinds, self.times, self.periods, self.luck)
        for kind, now, period, luck in zip(*(each.data for each in columns), strict=True):
            yield Arrival(kind, now, period or None, luck)

    def part(self, rows: slice) -> "Crowd":
        return Crowd(
            self.opens, self.kinds[rows], self.times[rows], self.periods[rows], self.luck[rows]
        )


def pair_names(catalog: Catalog, pair: int) -> tuple[str, str]:
    return catalog.types[catalog.pair_type[pair]], catalog.products[catalog.pair_product[pair]]


@dataclass(frozen=True)
class World:
    catalog: Catalog
    rewards: Rewards
    rates: FloatArray  # the true ones, types × steps, in the unit of `arrival_rate`
    steady: bool = False  # periods and seconds bring their expected count, not a Poisson one
    delay: int = 0  # arrivals between a decision and its reward
    horizons: int = 1

    def __post_init__(self) -> None:
        horizon = self.catalog.document.horizon
        if self.horizons > 1 and horizon.measure == "time" and not horizon.repeat:
            raise Invalid('horizons: the tenant\'s wall clock runs once. Give it a "repeat".')
        if not self.rates.any():
            raise Invalid("arrival_rate: all are 0, so no customer comes. Raise one.")
        if horizon.arrivals and not self.rates.sum(axis=0).all():
            raise Invalid(
                "arrival_rate: in one step all are 0, but each step of an `arrivals` horizon "
                "brings its share of the customers. Raise one."
            )
        if self.size > MAX_ARRIVALS:
            raise Invalid(
                f"horizon: brings {self.size:,} arrivals, and a simulation plays at most "
                f"{MAX_ARRIVALS:,}. Scale down the traffic and the capacities together."
            )

    @property
    def size(self) -> int:
        """The arrivals to expect in all horizons."""
        return round(float(self.expected.sum()) * self.horizons)

    @cached_property
    def expected(self) -> FloatArray:
        """Arrivals per type in the first horizon."""
        arrivals: FloatArray = self._per_step(self._windows[0]).sum(axis=1)
        return arrivals

    @cached_property
    def _windows(self) -> list[Window | None]:
        horizon = self.catalog.document.horizon
        windows = [horizon.window_at(0.0)]
        while len(windows) < self.horizons:
            last = windows[-1]
            windows.append(last and horizon.window_at(horizon.next_start(last) or 0.0))
        return windows

    def _length(self, window: Window | None) -> float:
        horizon = self.catalog.document.horizon
        return window.ends - window.starts if window else horizon.periods or horizon.arrivals or 0

    def _per_step(self, window: Window | None) -> FloatArray:
        rates = self.rates
        if self.catalog.document.horizon.arrivals:
            rates = rates / rates.sum(axis=0)
        return rates * (self._length(window) / len(rates.T))

    def crowds(self, seed: int) -> list[Crowd]:
        """The customers of each horizon. The same seed brings the same ones."""
        random = np.random.default_rng([seed, 1])
        return [self._crowd(window, random) for window in self._windows]

    def _crowd(self, window: Window | None, random: np.random.Generator) -> Crowd:
        horizon, per_step = self.catalog.document.horizon, self._per_step(window)
        steps, due = per_step.shape[1], np.cumsum(per_step.sum(axis=0))
        # Customers are first placed on an axis of expected arrivals, on which they come evenly.
        if horizon.arrivals:
            places = np.arange(horizon.arrivals) + 0.5
        elif self.steady:
            places = np.arange(np.ceil(due[-1]))
            places += random.random(len(places))
            places = places[places < due[-1]]
        else:
            places = np.sort(random.uniform(0, due[-1], random.poisson(due[-1])))
        step = np.searchsorted(due, places, side="right")
        within = 1 - (due[step] - places) / per_step.sum(axis=0)[step]
        progress = (step + np.clip(within, 0.0, 1 - 1e-9)) / steps

        kinds = np.zeros(len(places), dtype=np.int64)
        edges = np.searchsorted(step, np.arange(steps + 1))
        for each in np.unique(step):
            rows, weights = slice(edges[each], edges[each + 1]), per_step[:, each]
            kinds[rows] = random.choice(len(weights), len(kinds[rows]), p=weights / weights.sum())

        opens, times = 0.0, np.zeros(len(places))
        if window:
            opens = window.starts
            times = np.minimum(opens + progress * self._length(window), window.ends - 1e-6)
        periods = (progress * (horizon.periods or 0)).astype(np.int64) + bool(horizon.periods)
        return Crowd(opens, kinds, times, periods, random.uniform(1e-16, 1, len(places)))

    def reward(self, pair: int, arrival: Arrival) -> float:
        if self.catalog.known[pair]:
            return float(self.rewards.means[pair])
        return self.rewards.draw(pair, arrival.luck)
