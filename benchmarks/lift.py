"""False alarms, coverage and width of `lift`, with a look after every 100 decisions.

Each run draws a whole experiment as arrays, and hands `lift` the sums that the store would hold
at each look.
"""

import argparse
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from allotter.evaluation.lift import BUCKETS, GroupSums, lift
from allotter.tenant.catalog import BoolArray, FloatArray, IntArray
from benchmarks.targets import Targets

LOOK_EVERY = 100
GAIN = 0.2  # of the baseline's mean reward, where there is a gain

Law = Callable[[np.random.Generator, int], FloatArray]
"""Draws rewards with a mean of 1."""


def normal(random: np.random.Generator, count: int) -> FloatArray:
    return random.normal(1, 1, count)


def sales(random: np.random.Generator, count: int) -> FloatArray:
    return (random.random(count) < 0.1) / 0.1


def lognormal(random: np.random.Generator, count: int) -> FloatArray:
    return random.lognormal(-(1.5**2) / 2, 1.5, count)


def pareto(random: np.random.Generator, count: int) -> FloatArray:
    """Its variance is finite, and its third moment is not."""
    return random.pareto(2.2, count) * 1.2


def rare_baskets(random: np.random.Generator, count: int) -> FloatArray:
    return (random.random(count) < 0.02) / 0.02 * random.lognormal(-0.5, 1, count)


def rare_losses(random: np.random.Generator, count: int) -> FloatArray:
    return 2 - rare_baskets(random, count)


@dataclass(frozen=True)
class Experiment:
    """The traffic and rewards that a holdout meets."""

    law: Law
    shares: tuple[float, ...] = (0.1,)  # over equal parts of the run
    customers: int | None = None  # who return, some far more often, each with a level of their own
    growth: float = 0.0  # of all rewards, from the first arrival to the last
    delays: tuple[float, float] = (
        0,
        0,
    )  # mean arrivals until a report: the policy's, the holdout's
    default_reward: bool = False  # only rewards other than 0 are reported


EXPERIMENTS = {
    "normal": Experiment(normal),
    "normal, share 0.5": Experiment(normal, (0.5,)),
    "sales at 10%": Experiment(sales),
    "returning customers": Experiment(normal, customers=3000),
    "lognormal": Experiment(lognormal),
    "Pareto": Experiment(pareto),
    "rare baskets": Experiment(rare_baskets),
    "rare baskets, share 0.5": Experiment(rare_baskets, (0.5,)),
    "rare losses": Experiment(rare_losses),
    "returning, lognormal": Experiment(lognormal, customers=3000),
    "returning, lognormal, share 0.5": Experiment(lognormal, (0.5,), customers=3000),
    "ramp while rewards triple": Experiment(normal, (0.9, 0.5, 0.1), customers=3000, growth=2),
    "late reports": Experiment(sales, delays=(500, 50)),
    "late sales, default reward": Experiment(sales, delays=(500, 50), default_reward=True),
}


class Run(NamedTuple):
    """How the interval did in one experiment."""

    missed: bool  # the truth was outside the interval at some look
    found: bool  # the last interval is above 0
    error: float  # of the last estimate
    width: float  # of the last interval


def play(experiment: Experiment, gain: float, arrivals: int, seed: int) -> Run:
    random, order = np.random.default_rng(seed), np.arange(arrivals)
    people = experiment.customers or arrivals
    customer, level = order, 1 + experiment.growth * order / arrivals
    baseline = level * experiment.law(random, arrivals)
    if experiment.customers:
        visits = random.lognormal(0, 1, people)
        customer = random.choice(people, arrivals, p=visits / visits.sum())
        baseline *= random.gamma(4, 1 / 4, people)[customer]
    share = np.array(experiment.shares)[order * len(experiment.shares) // arrivals]
    held = random.random(people)[customer] < share
    bucket = random.integers(BUCKETS, size=people)[customer]
    reward = baseline * np.where(held, 1, 1 + gain)
    weight = np.where(held, (1 - share) / share, 1.0)
    age = (random.exponential(size=arrivals) * np.take(experiment.delays, held)).astype(int)
    looks = arrivals // LOOK_EVERY

    def group(members: BoolArray) -> GroupSums:
        def running(values: FloatArray, when: IntArray) -> FloatArray:
            cells = np.minimum(when // LOOK_EVERY, looks) * BUCKETS + bucket
            sums = np.bincount(cells[members], values[members], (looks + 1) * BUCKETS)
            return sums.reshape(-1, BUCKETS)[:looks].cumsum(axis=0, dtype=float)

        decided, earned = running(weight, order), running(weight * reward, order + age)
        reported = running(weight * ((reward != 0) | (not experiment.default_reward)), order + age)
        return GroupSums(
            arrivals=running(np.ones(arrivals), order),
            weight=decided,
            squared_weight=running(weight**2, order),
            reward=earned,
            reported=reported,
            awaited=(decided - reported) * (not experiment.default_reward),
            reported_reward=earned,
            reward_age=running(weight * reward * age, order + age),
        )

    estimate, low, high = lift(group(~held), group(held))
    truth = gain * (np.cumsum(level * (1 - share)) / np.cumsum(1 - share))
    truth = truth[LOOK_EVERY - 1 :: LOOK_EVERY]
    missed = bool(((truth < low) | (high < truth)).any())
    return Run(missed, bool(low[-1] > 0), estimate[-1] - truth[-1], high[-1] - low[-1])


def width_ratio(runs: list[Run]) -> float:
    """The mean last width, over that of a 95% interval that knows the estimate's true spread."""
    spread = np.std([run.error for run in runs], ddof=1)
    return float(np.mean([run.width for run in runs]) / (2 * 1.96 * spread))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=400)
    parser.add_argument("--arrivals", type=int, default=20_000)
    parser.add_argument("--seed", type=int, default=0, help="the first run's")
    parser.add_argument("--only", default="", help="a part of an experiment's name")
    options, table = parser.parse_args(), Targets()
    for name, experiment in EXPERIMENTS.items():
        if options.only not in name:
            continue
        seeds = range(options.seed, options.seed + options.runs)
        same = [play(experiment, 0.0, options.arrivals, seed) for seed in seeds]
        better = [play(experiment, GAIN, options.arrivals, seed + len(seeds)) for seed in seeds]
        alarms = float(np.mean([run.missed for run in same]))
        covered = 1 - float(np.mean([run.missed for run in better]))
        width = width_ratio(same + better)
        table.show(f"{name}: false alarms", f"{alarms:.1%}", "≤ 5%", alarms <= 0.05)
        table.show("  a gain is covered at every look", f"{covered:.1%}", "≥ 93%", covered >= 0.93)
        table.show("  and found by the end", f"{np.mean([run.found for run in better]):.1%}")
        table.show("  last width over a fixed-sample one", f"{width:.2f}", "≤ 1.8", width <= 1.8)
    table.finish()


if __name__ == "__main__":
    main()
