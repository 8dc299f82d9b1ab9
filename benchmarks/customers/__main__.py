"""Plays tables of real customers, and prints each player's share of the best plan in hindsight."""

import itertools
from functools import partial

from allotter.simulation.intervals import Estimate
from allotter.simulation.parallel import as_finished
from benchmarks.customers import players
from benchmarks.customers.players import Player
from benchmarks.customers.tables import CASES, Table
from benchmarks.study import options
from benchmarks.targets import Targets

_LEAST = {
    "pendigits": 0.955,
    "letter": 0.8,
    "magic": 0.9,
    "adult": 0.9,
    "jester": 40_000,  # in reward
    "hillstrom-raw": 0.98,
    "adx-1": 0.995,
    "adx-3": 0.991,
}
_USELESS_COST = 0.007
_STEPS, _ALPHAS = (0.3, 1, 3), (0.1, 0.5, 1.5)


def main() -> None:
    parser = options(__doc__, "the folder with customers/, adx/ and hillstrom/")
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--runs", type=int, default=5)
    parser.add_argument(
        "--players", nargs="+", choices=["allotter", "linucb", "vw"], default=["allotter"]
    )
    arguments = parser.parse_args()
    targets, found = Targets(), dict[str, float]()

    def play(player: Player, tables: list[Table]) -> list[float]:
        tasks = [partial(players.earned, player, table, seed) for seed, table in enumerate(tables)]
        return [earned for _, earned in sorted(as_finished(tasks, arguments.jobs))]

    for name in arguments.cases:
        tables = [CASES[name](arguments.data, seed) for seed in range(arguments.runs)]
        best = [1.0 if name == "jester" else table.best() for table in tables]
        grids: dict[str, list[Player]] = {
            "allotter": [players.allotter],
            "linucb": [
                partial(players.lin_ucb, *each) for each in itertools.product(_ALPHAS, _STEPS)
            ],
            "vw": [partial(players.vowpal_wabbit, 1.0)],
        }
        for label in arguments.players if tables[0].contexts[0] else ["allotter"]:
            grid = grids[label]  # A peer's settings are the best on the first run.
            player = max(grid, key=lambda each: play(each, tables[:1])) if grid[1:] else grid[0]
            share = Estimate.of([a / b for a, b in zip(play(player, tables), best, strict=True)])
            figure = share.amount() if name == "jester" else share.percent()
            if label == "allotter" and name in _LEAST:
                targets.show(name, figure, f"≥ {_LEAST[name]:g}", share.mean >= _LEAST[name])
            else:
                targets.show(f"{name}, {label}", figure)
            found[f"{name} {label}"] = share.mean
    if {"hillstrom-typed allotter", "hillstrom-useless allotter"} <= found.keys():
        cost = found["hillstrom-typed allotter"] - found["hillstrom-useless allotter"]
        targets.show("20 useless fields cost", f"{cost:.2%}", "≤ 0.7%", cost <= _USELESS_COST)
    targets.finish()


if __name__ == "__main__":
    main()
