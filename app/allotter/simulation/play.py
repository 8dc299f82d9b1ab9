"""One run of one policy in a world, scored against the best plan in hindsight."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from allotter.decision.pricing.hindsight import best_amounts
from allotter.simulation.hindsight import Run
from allotter.simulation.players import Player
from allotter.simulation.world import Arrival, Crowd, World
from allotter.tenant.catalog import FloatArray, IntArray
from allotter.tenant.values import MILLIONTHS

REFUSED = -1
CHECKPOINTS = 100


class Game:
    """Sends customers to a player, and their rewards once they are due."""

    def __init__(self, player: Player) -> None:
        self.player = player
        self.reward = 0.0  # as drawn
        self._arrivals = 0
        self._waiting: deque[tuple[int, Arrival, int, float]] = deque()

    def play(self, world: World, crowd: Crowd) -> IntArray:
        """The pair that each customer was served, or REFUSED."""
        player, waiting = self.player, self._waiting
        served = np.full(len(crowd), REFUSED)
        for place, arrival in enumerate(crowd):
            self._arrivals += 1
            if (pair := player.choose(arrival)) is not None:
                served[place], reward = pair, world.reward(pair, arrival)
                self.reward += reward * (not arrival.person.releases)
                waiting.append((self._arrivals + world.delay, arrival, pair, reward))
            if waiting and waiting[0][0] <= self._arrivals:
                player.learn(*waiting.popleft()[1:])
        return served


@dataclass(frozen=True)
class Outcome:
    """How a run went. Rewards here are true means, which have far less noise than the draws."""

    best: FloatArray  # per horizon: the hindsight LP
    earned: FloatArray  # per horizon
    spent: FloatArray  # horizons × resources, as a share of the capacity
    drawn_reward: float
    arrivals: int
    planned: FloatArray  # per pair: assignments in the hindsight plans
    given: IntArray  # per pair
    last_given: FloatArray  # per pair: the share of the run that had gone by
    regret_curve: FloatArray  # at each checkpoint, behind the hindsight plans
    spending_curve: FloatArray  # checkpoints × resources, as a share of the capacity

    @property
    def regret(self) -> float:
        return float(self.best.sum() - self.earned.sum())

    @property
    def loss(self) -> float:
        """Regret as a share of the best. NaN where nothing can be earned."""
        best = float(self.best.sum())
        return self.regret / best if best > 0 else math.nan


@dataclass(frozen=True)
class Trial:
    """One run that is still to be played."""

    world: World
    contender: Callable[[World, float, int], Player]  # from the world, the time and a seed
    seed: int

    def __call__(self) -> Outcome:
        crowds = self.world.crowds(self.seed)
        game = Game(self.contender(self.world, crowds[0].opens, self.seed))
        served = []
        for crowd in crowds:
            if crowd is not crowds[0]:
                game.player.roll_over(crowd.opens)
            served.append(game.play(self.world, crowd))
        return score(self.world, crowds, served, game.reward)


def score(world: World, crowds: list[Crowd], served: list[IntArray], drawn: float) -> Outcome:
    if not world.is_typed:
        return _score_each(world, crowds, served, drawn)
    catalog, means = world.catalog, world.rewards.means
    worth = np.append(means, 0.0)  # REFUSED picks the last.
    plans, behind = [], []
    for crowd, pairs in zip(crowds, served, strict=True):
        counts = np.bincount(crowd.types, minlength=len(catalog.types))
        plans.append(
            best_amounts(catalog, means, counts.astype(float)) if len(crowd) else 0 * means
        )
        par = np.bincount(catalog.pair_type, plans[-1] * means, len(counts)) / np.maximum(counts, 1)
        behind.append(par[crowd.types] - worth[pairs])

    def spent(pairs: IntArray) -> FloatArray:
        products = catalog.pair_product[pairs[pairs != REFUSED]]
        used = np.bincount(products, minlength=len(catalog.products)) @ catalog.exact_uses
        share: FloatArray = used / np.maximum(catalog.capacity, 1)
        return share

    everyone = np.concatenate(served)
    marks = np.linspace(0, len(everyone), CHECKPOINTS + 1).astype(int)
    ends = np.cumsum([len(crowd) for crowd in crowds])
    opened = np.append(0, ends)[np.searchsorted(ends, marks)]  # where each mark's horizon starts
    return Outcome(
        best=np.array(plans) @ means,
        earned=np.array([worth[pairs].sum() for pairs in served]),
        spent=np.array([spent(pairs) for pairs in served]),
        drawn_reward=drawn,
        arrivals=len(everyone),
        planned=np.sum(plans, axis=0),
        given=np.bincount(everyone[everyone != REFUSED], minlength=catalog.pairs),
        last_given=_last_given(everyone, catalog.pairs),
        regret_curve=np.append(0.0, np.cumsum(np.concatenate(behind)))[marks],
        spending_curve=np.array([spent(everyone[a:b]) for a, b in zip(opened, marks, strict=True)]),
    )


def _last_given(served: IntArray, pairs: int) -> FloatArray:
    last = np.zeros(pairs + 1)
    np.maximum.at(last, served, np.arange(1, len(served) + 1) / max(len(served), 1))
    return last[:-1]


def _score_each(world: World, crowds: list[Crowd], served: list[IntArray], drawn: float) -> Outcome:
    """Against a plan for each customer. A resource's use is a share of all of its windows'."""
    catalog, run, pairs = world.catalog, Run.of(world, crowds), np.concatenate(served)
    plan, rows = run.best(), np.flatnonzero(pairs != REFUSED)
    products = catalog.pair_product[pairs[rows]]
    best, earned = np.nansum(plan * run.means, axis=1), np.zeros(len(pairs))
    earned[rows] = run.means[rows, products]
    used = np.zeros((len(pairs) + 1, len(catalog.resources)))
    used[rows + 1] = run.uses(rows, products)
    windows = [
        max(1, len(np.unique(run.windows[plan @ uses > 0, k])))
        for k, uses in enumerate(catalog.uses.T)
    ]
    millionths = np.round(used * MILLIONTHS).cumsum(axis=0)  # Whole numbers add up exactly.
    used = millionths / np.maximum(catalog.capacity * np.array(windows, float), 1)

    horizons = np.arange(len(crowds)).repeat([len(crowd) for crowd in crowds])
    marks = np.linspace(0, len(pairs), CHECKPOINTS + 1).astype(int)
    by_type = np.zeros((len(catalog.types), len(catalog.products)))
    np.add.at(by_type, run.types, plan)
    return Outcome(
        best=np.bincount(horizons, best, len(crowds)).astype(float),
        earned=np.bincount(horizons, earned, len(crowds)).astype(float),
        spent=used[-1:],
        drawn_reward=drawn,
        arrivals=len(pairs),
        planned=by_type[catalog.pair_type, catalog.pair_product],
        given=np.bincount(pairs[rows], minlength=catalog.pairs),
        last_given=_last_given(pairs, catalog.pairs),
        regret_curve=np.append(0.0, np.cumsum(best - earned))[marks],
        spending_curve=used[marks],
    )
