"""The losses of all players in one world."""

from collections.abc import Callable
from dataclasses import dataclass

from allotter.simulation.intervals import Estimate
from benchmarks.gauntlet.play import Player, best_reward, play
from benchmarks.gauntlet.worlds import World
from benchmarks.gauntlet.yardsticks import Baseline, Random

_REPLAYS = 12


@dataclass(frozen=True)
class Score:
    """Losses are shares of the hindsight LP, plus what random loses where it earns less than 0.

    Otherwise a few worlds in which next to nothing can be earned would decide every mean.
    """

    world: World
    loss: float
    baseline: float
    random: float
    covered: float | None  # the share of pairs whose 95% margin holds the true mean
    worse_than_random: bool  # beyond noise


def score(world: World, contender: Callable[[World], Player]) -> Score:
    customers = world.customers()
    best = best_reward(world, customers)
    ours, baseline, random = (play(world, customers, p) for p in (contender, Baseline, Random))
    stake = best - min(0.0, random.earned)
    return Score(
        world,
        (best - ours.earned) / stake,
        (best - baseline.earned) / stake,
        (best - random.earned) / stake,
        ours.covered,
        ours.earned < random.earned and _stays_behind_random(world, contender),
    )


def _stays_behind_random(world: World, contender: Callable[[World], Player]) -> bool:
    """Whether, with new customers, the 95% interval of its gain over random lies below 0."""
    gain = Estimate.of(
        [
            play(world, customers, contender).earned - play(world, customers, Random).earned
            for customers in map(world.customers, range(1, 1 + _REPLAYS))
        ]
    )
    return gain.mean + gain.margin < 0
