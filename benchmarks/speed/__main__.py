"""Measures the service's speed on this machine. It needs wrk, and nothing else running."""

import argparse
import shutil

from benchmarks.speed.closed_loop import Target, drive
from benchmarks.speed.features import FeatureMeasures
from benchmarks.speed.measures import TypedMeasures
from benchmarks.speed.tenants import sized
from benchmarks.speed.turns import rival
from benchmarks.targets import Targets

_MEASURES = {
    name: group
    for group in (TypedMeasures, FeatureMeasures)
    for name in vars(group)
    if not name.startswith("_")
}


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.speed", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=_MEASURES, default=_MEASURES)
    parser.add_argument("--seconds", type=int, default=2, help="of load in each turn")
    parser.add_argument("--rounds", type=int, default=5, help="turns for each side")
    parser.add_argument(
        "--fsync",
        choices=["everysec", "always"],
        default="everysec",
        help="the disk slows all sides alike, so `always` flatters every ratio",
    )
    options = parser.parse_args()
    if not shutil.which("wrk"):
        parser.error("wrk is not on the PATH. Install it, for example with `apt install wrk`.")
    table = Targets()
    with rival("floor", options.fsync) as server:
        floor = Target.create(server, sized(3, 5, 4))
        drive(floor, 1)
        for name in options.only:
            measures = _MEASURES[name](table, floor, options.fsync, options.seconds, options.rounds)
            getattr(measures, name)()
    table.finish()


main()
