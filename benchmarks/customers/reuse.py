"""What reusing shadow prices costs, against solving the LP over the sample for every request."""

from functools import partial

from allotter.simulation.intervals import Estimate
from allotter.simulation.parallel import as_finished
from benchmarks.customers import players
from benchmarks.customers.tables import CASES, Table
from benchmarks.study import options
from benchmarks.targets import Targets


def _cost(table: Table, seed: int) -> float:
    reused, solved = (table.earned(players.allotter(table, seed, x)) for x in (True, False))
    return (solved - reused) / table.best()


def main() -> None:
    parser = options(__doc__, "the folder with customers/, adx/ and hillstrom/")
    parser.add_argument("--cases", nargs="+", choices=CASES, default=["adx-1", "adx-3"])
    parser.add_argument("--runs", type=int, default=5)
    parser.add_argument("--requests", type=int, default=2000, help="the first of each table")
    arguments, targets = parser.parse_args(), Targets()
    for name in arguments.cases:
        tasks = [
            partial(_cost, CASES[name](arguments.data, seed).first(arguments.requests), seed)
            for seed in range(arguments.runs)
        ]
        cost = Estimate.of([each for _, each in as_finished(tasks, arguments.jobs)])
        targets.show(name, cost.percent(), "≤ 0.1%", cost.mean <= 0.001)
    targets.finish()


if __name__ == "__main__":
    main()
