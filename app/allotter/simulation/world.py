"""A simulated world: who comes when, and what each product would earn from them."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from allotter.errors import Invalid
from allotter.simulation.customers import People, Person, TrueCustomers, draw_people
from allotter.simulation.rewards import Rewards
from allotter.tenant.catalog import Catalog, FloatArray, IntArray
from allotter.tenant.horizon import Window

MAX_ARRIVALS = 10_000_000
USUAL_DAYS = 28
_MAX_DIFFERENT = 500_000  # where the best plan must look at each customer


class Arrival(NamedTuple):
    """A customer at the moment of their visit."""

    type_index: int
    now: float
    period: int | None
    luck: float
    person: Person = Person()


@dataclass(frozen=True)
class Crowd:
    """One horizon's customers, in the order in which they come."""

    opens: float  # the time at which the horizon starts; 0 without a wall clock
    types: IntArray
    times: FloatArray
    periods: IntArray  # 0 without periods
    luck: FloatArray
    people: People | None = None  # if customers differ from their type

    def __len__(self) -> int:
        return len(self.types)

    def __iter__(self) -> Iterator[Arrival]:
        columns = (self.types, self.times, self.periods, self.luck)
        for row, (type_index, now, period, luck) in enumerate(
            zip(*(each.data for each in columns), strict=True)
        ):
            arrival = Arrival(type_index, now, period or None, luck)
            yield arrival._replace(person=self.people[row]) if self.people else arrival

    def part(self, rows: slice) -> "Crowd":
        columns = self.types[rows], self.times[rows], self.periods[rows], self.luck[rows]
        return Crowd(self.opens, *columns, self.people.part(rows) if self.people else None)


@dataclass(frozen=True)
class World:
    """A tenant, and the truth about its traffic and rewards."""

    catalog: Catalog
    rewards: Rewards
    rates: FloatArray  # the true ones, types × steps, in the unit of `arrival_rate`
    steady: bool = False  # periods and seconds bring their expected count, not a Poisson one
    delay: int = 0  # arrivals between a decision and its reward
    horizons: int = 1
    days: int = 0  # for which a tenant that never ends is played
    customers: TrueCustomers | None = None
    # Products × resources: what is charged later for each unit of reward. NaN where `uses` is.
    charges: FloatArray | None = None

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
        most = MAX_ARRIVALS if self.is_typed else _MAX_DIFFERENT
        if self.size > most:
            raise Invalid(
                f"horizon: brings {self.size:,} arrivals, and a simulation plays at most "
                f"{most:,}. Scale down the traffic and the capacities together."
            )

    @property
    def is_typed(self) -> bool:
        """Whether the paper's LP describes it."""
        catalog = self.catalog
        has_more = self.customers or catalog.minimum.any() or catalog.charged_later.any()
        return catalog.calendar.is_empty and not has_more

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
        if horizon.is_endless and (first := windows[0]):
            return [Window(first.starts, first.starts + (self.days or USUAL_DAYS) * 86_400)]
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

        types = np.zeros(len(places), dtype=np.int64)
        edges = np.searchsorted(step, np.arange(steps + 1))
        for each in np.unique(step):
            rows, weights = slice(edges[each], edges[each + 1]), per_step[:, each]
            types[rows] = random.choice(len(weights), len(types[rows]), p=weights / weights.sum())

        opens, times = 0.0, np.zeros(len(places))
        if window:
            opens = window.starts
            times = np.minimum(opens + progress * self._length(window), window.ends - 1e-6)
        periods = (progress * (horizon.periods or 0)).astype(np.int64) + bool(horizon.periods)
        luck = random.uniform(1e-16, 1, len(places))
        people = (
            draw_people(self.customers, self.catalog, types, random) if self.customers else None
        )
        return Crowd(opens, types, times, periods, luck, people)

    def reward(self, pair: int, arrival: Arrival) -> float:
        effects = arrival.person.effects
        effect = effects[self.catalog.pair_product[pair]] if effects else 0.0
        if self.catalog.known[pair] and self.charges is None:
            return float(self.rewards.means[pair]) + effect
        return self.rewards.draw(pair, arrival.luck, effect)

    def late_costs(self, pair: int, reward: float) -> dict[str, int]:
        """What feedback reports as `used`, in millionths."""
        catalog, product = self.catalog, self.catalog.pair_product[pair]
        costs = catalog.uses[product] * catalog.charged_later
        if self.charges is not None:
            costs = np.where(np.isnan(self.charges[product]), costs, self.charges[product] * reward)
        return {catalog.resources[k]: round(costs[k] * 1e6) for k in (costs > 0).nonzero()[0]}
