"""One run of one player in a world, and the best plan in hindsight."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.optimize import linprog

from allotter.tenant.catalog import FloatArray, IntArray
from benchmarks.gauntlet.worlds import Customers, World

REFUSED = -1


class Player(Protocol):
    """Whoever decides. Customers and their decisions go by the number of the arrival."""

    def assign(self, first: int, types: IntArray) -> IntArray:
        """A product or REFUSED for as many of the next customers as one plan is to serve."""

    def feedback(self, arrivals: IntArray, rewards: FloatArray) -> None: ...

    def release(self, arrivals: IntArray) -> None: ...

    def expire(self, arrivals: IntArray) -> None: ...

    def add_last_product(self) -> None: ...

    def intervals(self) -> tuple[FloatArray, FloatArray] | None:
        """Estimates and their 95% margins as types × products, if it reports any."""


@dataclass(frozen=True)
class Result:
    """How a run went, by the true means of what was given."""

    earned: float
    covered: float | None  # the share of pairs whose margin holds the true mean at the end


def serve(world: World, customers: Customers, player: Player) -> IntArray:
    """The product that each customer was given, or REFUSED. Feedback comes between blocks."""
    given, due = np.full(world.arrivals, REFUSED), np.zeros(world.arrivals, dtype=np.int64)
    waiting, first, joins = np.zeros(0, dtype=np.int64), 0, world.last_product_from
    while first < world.arrivals:
        if first and first == joins:
            player.add_last_product()
        products = player.assign(first, customers.types[first : joins if first < joins else None])
        given[first : first + len(products)] = products
        served = first + (products != REFUSED).nonzero()[0]
        due[served] = served + customers.delays[served, given[served]]
        first += len(products)

        waiting = np.concatenate((waiting, served))
        is_due = due[waiting] < first
        _settle(world, customers, player, waiting[is_due], given)
        waiting = waiting[~is_due]
    return given


def _settle(
    world: World, customers: Customers, player: Player, arrivals: IntArray, given: IntArray
) -> None:
    for lost, tell in ((customers.released, player.release), (customers.silent, player.expire)):
        if len(gone := arrivals[lost[arrivals]]):
            tell(gone)
            arrivals = arrivals[~lost[arrivals]]
    rewards = customers.rewards[arrivals, given[arrivals]]
    if world.default_reward is not None:
        reported = rewards != world.default_reward
        arrivals, rewards = arrivals[reported], rewards[reported]
    if len(arrivals):
        player.feedback(arrivals, rewards)


def best_reward(world: World, customers: Customers) -> float:
    """The LP over the customers who came and stayed, before and after the last product joined."""
    types, products = world.law.means.shape
    rows = customers.types + types * (np.arange(world.arrivals) >= world.last_product_from)
    values = np.vstack([world.law.means, world.law.means])
    values[:types, -1] = 0.0
    demand = np.bincount(rows[~customers.released], minlength=2 * types)
    limits = np.vstack(
        [np.kron(np.eye(2 * types), np.ones(products)), np.tile(world.uses.T, 2 * types)]
    )
    return float(-linprog(-values.ravel(), limits, np.append(demand, world.capacity)).fun)


def earned(customers: Customers, given: IntArray) -> float:
    kept = np.flatnonzero((given != REFUSED) & ~customers.released)
    return float(customers.means[kept, given[kept]].sum())


def play(world: World, customers: Customers, contender: Callable[[World], Player]) -> Result:
    player = contender(world)
    total = earned(customers, serve(world, customers, player))
    if (intervals := player.intervals()) is None:
        return Result(total, None)
    (estimates, margins), means = intervals, world.law.means
    return Result(total, float(np.mean(abs(estimates - means) <= margins + 1e-9 * abs(means))))
