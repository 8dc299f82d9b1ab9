"""The default policy's loss on each learning case, and on rewards that mislead a learner."""

from functools import partial
from pathlib import Path
from typing import NamedTuple

from allotter.simulation.intervals import Estimate
from allotter.simulation.play import Outcome
from allotter.simulation.world import World
from benchmarks import cases, hillstrom
from benchmarks.study import RANDOM, Study, Worlds, loss, options, world_for


class Case(NamedTuple):
    """Worlds to play, and the most that the default should lose in them."""

    name: str
    worlds: Worlds
    seeds: range
    target: float


def learning_cases(data: Path) -> list[Case]:
    withheld = partial(cases.bilinear, features=False)
    return [
        Case("Paper's network", cases.network, range(20), 0.001),
        Case("Hillstrom", hillstrom.load(data), range(16), 0.012),
        Case("20 x 30 x 10", cases.bilinear, range(96), 0.028),
        Case("20 x 30 x 10, no features", withheld, range(24), 0.06),
    ]


def _units(study: Study, network: Case, usual: list[Outcome]) -> None:
    for scale in (0.001, 1000):
        name = f"{network.name}, rewards x {scale:g}"
        outcomes = study.play(name, partial(cases.network, scale=scale), network.seeds)
        gap = abs(loss(outcomes).mean - loss(usual).mean)
        study.show(name, loss(outcomes).percent(3), "the same ± 0.005", gap <= 0.00005)


def _growth(study: Study, network: Case, usual: list[Outcome]) -> None:
    name = f"{network.name}, 3,000 arrivals"
    short = study.play(name, partial(cases.network, arrivals=3000), network.seeds)
    before, after = (Estimate.of([run.regret for run in runs]) for runs in (short, usual))
    study.show("Regret over 3,000 arrivals", before.amount())
    study.show("Regret over 30,000 arrivals", after.amount())
    study.show(
        "  their ratio", f"{after.mean / before.mean:.2f}", "≤ 2", after.mean <= 2 * before.mean
    )


def _splits(study: Study, data: Path) -> None:
    """Hillstrom with 9 to 30 types from other columns, and unequal capacities."""
    splits = {
        ("zip_code", "channel"): (6_000, 20_000),
        ("recency",): (20_000, 8_000),
        ("history_segment", "channel"): (16_000, 6_000),
        ("mens", "womens", "zip_code", "channel"): (9_000, 18_000),
    }
    outcomes = []
    for columns, capacities in splits.items():
        world = hillstrom.load(data, "visit", columns, capacities)
        outcomes += study.play(f"Hillstrom by {columns}", world, range(3))
    study.show_loss("Hillstrom with other types", outcomes, 0.024)


def _gave_up(world: World, outcome: Outcome) -> bool:
    """Whether a pair worth a tenth of the best plan got nobody after the run's first tenth."""
    worth = outcome.planned * world.rewards.means
    return bool(((worth >= 0.1 * worth.sum()) & (outcome.last_given <= 0.1)).any())


def _awkward(study: Study, data: Path) -> None:
    seeds = range(8)
    awkward: dict[str, Worlds] = {
        "Rare rewards": partial(cases.clicks, low=0.002, high=0.008, arrivals=60_000),
        "Heavy tails": hillstrom.load(data, "spend"),
        "Negative rewards": cases.negative,
        "A useless product": cases.useless,
    }
    for name, worlds in awkward.items():
        ours, random = study.play(name, worlds, seeds), study.play(name, worlds, seeds, RANDOM)
        target = f"≤ random's {loss(random).mean:.2%}"
        met = loss(ours).mean <= loss(random).mean
        study.show(f"{name} ({len(seeds)} runs)", loss(ours).percent(), target, met)
        worse = sum(a.loss > b.loss for a, b in zip(ours, random, strict=True))
        study.show("  runs worse than random", str(worse))
        stopped = sum(_gave_up(world_for(worlds, seed), ours[seed]) for seed in seeds)
        study.show("  runs that gave up on a valuable pair", str(stopped), "0", not stopped)


def main() -> None:
    arguments = options(__doc__, "hillstrom.csv").parse_args()
    study, table = Study(arguments), learning_cases(arguments.data)
    results = []
    for case in table:
        results.append(study.play(case.name, case.worlds, case.seeds))
        study.show_loss(case.name, results[-1], case.target)
    _splits(study, arguments.data)
    _growth(study, table[0], results[0])
    _awkward(study, arguments.data)
    _units(study, table[0], results[0])
    study.finish()


if __name__ == "__main__":
    main()
