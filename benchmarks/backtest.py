"""Whether the backtest's intervals hold the true gain.

Logs are drawn from worlds whose rewards are known, and the true gain is found by playing the same
policies in the world itself. With Hillstrom's file, the arms are also shuffled, which leaves no
gain to find.
"""

import argparse
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from allotter.logs.columns import Columns
from allotter.logs.reward_log import RewardLog, read_log
from allotter.simulation.backtest.evidence import Evidence
from allotter.simulation.backtest.experiment import Backtest, Judged
from allotter.simulation.backtest.policies import candidates
from allotter.simulation.intervals import Estimate
from allotter.simulation.parallel import as_finished
from allotter.simulation.play import Trial
from allotter.simulation.players import Contender
from allotter.simulation.rewards import Law
from allotter.simulation.world import World
from allotter.tenant.catalog import Catalog, FloatArray
from allotter.tenant.document import TenantDocument
from allotter.tenant.validation import validated
from benchmarks.targets import Targets

MEANS = np.array([[0.1, 0.25, 0.15], [0.2, 0.22, 0.4]])  # types × products
EVEN = np.full((2, 3), 1 / 3)


@dataclass(frozen=True)
class Case:
    """A world of sales, and how its log chose among the products."""

    chances: FloatArray  # of each product, for keen customers and for the others
    keenness: float = 0.0  # Keen customers buy this much more, and the others this much less.
    rows_per_arrival: float = 1.0


CASES = {
    "even": Case(EVEN),
    "uneven": Case(np.array([[0.7, 0.15, 0.15]] * 2)),
    "uneven, by a trait that is not logged": Case(
        np.array([[0.2, 0.6, 0.2], [0.6, 0.2, 0.2]]), 0.7
    ),
    "even, a third as long as the horizon": Case(EVEN, rows_per_arrival=1 / 3),
}


def shop(arrivals: int) -> Catalog:
    tenant = {
        "horizon": {"arrivals": arrivals},
        "resources": {"budget": {"capacity": arrivals // 2}},
        "products": {
            "note": {},
            "coupon": {"uses": {"budget": 1}},
            "gift": {"uses": {"budget": 1}},
        },
        "customer_types": {"new": {"arrival_rate": 0.6}, "loyal": {"arrival_rate": 0.4}},
    }
    return Catalog(validated(TenantDocument, tenant))


def draw_log(case: Case, rows: int, seed: int, means: FloatArray = MEANS) -> RewardLog:
    random = np.random.default_rng(seed)
    types, groups = (random.random((2, rows)) < [[0.4], [0.5]]).astype(np.int64)
    products = (random.random(rows)[:, None] > case.chances[groups].cumsum(axis=1)).sum(axis=1)
    sales = random.random(rows) < means[types, products] * (1 + case.keenness * (1 - 2 * groups))
    return RewardLog(
        3 * types + products, 1.0 * sales, probabilities=case.chances[groups, products]
    )


def gain(catalog: Catalog, log: RewardLog, runs: int, seed: int) -> Estimate:
    """The tenant's, over random."""
    test = Backtest(catalog, Evidence(catalog, log), len(log.pairs))
    seeds = range(seed * runs, (seed + 1) * runs)
    ours, theirs = (
        Judged(each, [replay() for replay in test.replays(each, seeds)], test.parts(runs))
        for each in candidates(["tenant", "random"], catalog)
    )
    return ours.gain_over(theirs)


def true_gain(catalog: Catalog, runs: int) -> float:
    world = World(catalog, Law(MEANS.ravel(), "bernoulli"), np.array([[0.6], [0.4]]))
    ours, theirs = (
        np.mean([Trial(world, Contender.parse(name), seed)().earned.sum() for seed in range(runs)])
        for name in ("tenant", "random")
    )
    return float(ours - theirs)


def shuffled_gain(path: Path, runs: int, seed: int) -> Estimate:
    email = {"uses": {"emails": 1}}
    tenant = {
        "horizon": {"arrivals": 64_000},
        "resources": {"emails": {"capacity": 42_694}},
        "products": {"Mens E-Mail": email, "Womens E-Mail": email, "No E-Mail": {}},
        "customer_types": {
            f"{zone}/{channel}": {}
            for zone in ("Rural", "Surburban", "Urban")
            for channel in ("Multichannel", "Phone", "Web")
        },
    }
    catalog = Catalog(validated(TenantDocument, tenant))
    log = read_log(path.read_bytes(), catalog, Columns("zip_code,channel", "segment", "spend"))
    arms = np.random.default_rng(seed).permutation(log.pairs % 3)
    return gain(catalog, replace(log, pairs=log.pairs // 3 * 3 + arms), runs, seed)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("hillstrom", type=Path, nargs="?", help="hillstrom.csv")
    parser.add_argument("--logs", type=int, default=100)
    parser.add_argument("--arrivals", type=int, default=2000)
    parser.add_argument("--runs", type=int, default=2, help="of each backtest")
    parser.add_argument("--jobs", type=int)
    options, table = parser.parse_args(), Targets()
    catalog = shop(options.arrivals)
    truth = true_gain(catalog, options.logs) if options.logs else 0.0
    for name, case in CASES.items() if options.logs else ():
        rows, seeds = round(options.arrivals * case.rows_per_arrival), range(options.logs)
        tasks = [partial(gain, catalog, draw_log(case, rows, n), options.runs, n) for n in seeds]
        means, margins = np.array([each for _, each in as_finished(tasks, options.jobs)]).T
        held = float(np.mean(np.abs(means - truth) <= margins))
        table.show(f"{name}: holds the truth", f"{held:.0%}", "≥ 90%", held >= 0.9)
        table.show(f"  mean estimate of {truth:.0f}", f"{means.mean():.0f} ± {margins.mean():.0f}")
    if options.hillstrom:
        tasks = [partial(shuffled_gain, options.hillstrom, options.runs, n) for n in range(10)]
        held = sum(abs(mean) <= margin for _, (mean, margin) in as_finished(tasks, options.jobs))
        table.show("Hillstrom, arms shuffled: holds 0", f"{held} of 10", "≥ 9", held >= 9)
    table.finish()


if __name__ == "__main__":
    main()
