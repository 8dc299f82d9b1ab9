"""Plays the default learner, a plain baseline and random in generated worlds."""

import argparse
from functools import partial

from allotter.simulation.parallel import as_finished
from benchmarks.gauntlet.contextual import Contextual
from benchmarks.gauntlet.default import Default
from benchmarks.gauntlet.report import report
from benchmarks.gauntlet.scores import score
from benchmarks.gauntlet.worlds import draw_world
from benchmarks.targets import Targets


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--first", type=int, default=10_000, help="the first seed; develop on those below 10,000"
    )
    parser.add_argument("-n", "--worlds", type=int, default=300)
    parser.add_argument("--jobs", type=int, help="processes to use; all cores if omitted")
    parser.add_argument("--context", action="store_true", help="send useless context too; slow")
    arguments = parser.parse_args()
    if arguments.first < 0 or arguments.worlds < 1:
        parser.error("--first must be at least 0, and --worlds at least 1")
    seeds = range(arguments.first, arguments.first + arguments.worlds)
    tasks = [
        partial(score, draw_world(seed), Contextual if arguments.context else Default)
        for seed in seeds
    ]
    targets = Targets()
    report([each for _, each in as_finished(tasks, arguments.jobs)], targets)
    targets.finish()


if __name__ == "__main__":
    main()
