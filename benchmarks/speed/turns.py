"""What the speed measures share."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from statistics import median
from typing import NamedTuple

import numpy as np

from allotter.store.embedded.server import Sync
from benchmarks.running import Running, running
from benchmarks.speed.closed_loop import Target, drive
from benchmarks.targets import Targets


@contextmanager
def rival(name: str, sync: Sync) -> Iterator[Running]:
    command = ["uvicorn", f"benchmarks.speed.rivals:{name}", "--no-access-log"]
    with running([*command, "--no-server-header"], "STORE_URL", sync) as server:
        yield server


def serve(target: Target, decisions: int) -> None:
    """Brings a new target's tenants to about this many decisions in all."""
    while decisions > 0:
        decisions -= drive(target, 1, connections=8, batch=20).decisions


class Cost(NamedTuple):
    """One turn at full load. CPU time says more than the clock when other programs are running."""

    calls: float  # a second
    per_cpu: float  # calls per second of the worker's CPU time
    store_seconds: float  # of CPU time per decision


def cost(target: Target, seconds: int) -> Cost:
    server = target.server
    worker, store = server.seconds(), server.store_seconds()
    load = drive(target, seconds)
    worker, store = server.seconds() - worker, server.store_seconds() - store
    return Cost(load.calls_a_second, load.calls / worker, store / load.decisions)


@dataclass
class Turns:
    """Measures the sides of a ratio in turns, and shows their medians."""

    table: Targets
    floor: Target
    sync: Sync
    seconds: int
    rounds: int

    def _in_turns(self, *sides: Callable[[], float]) -> list[float]:
        figures = [[side() for side in sides] for _ in range(self.rounds)]
        return [median(each) for each in zip(*figures, strict=True)]

    def _costs(self, *targets: Target) -> list[Cost]:
        turns = [[cost(each, self.seconds) for each in targets] for _ in range(self.rounds)]
        return [Cost(*each) for each in np.median(turns, axis=0).tolist()]

    def _calls(self, target: Target) -> Callable[[], float]:
        return lambda: drive(target, self.seconds).calls_a_second

    def _wait(self, target: Target) -> Callable[[], float]:
        return lambda: 1e6 * drive(target, self.seconds, connections=1).median

    def _ratio(
        self, what: str, ours: float, theirs: float, least: float = 0, most: float = 0
    ) -> None:
        ratio = ours / theirs
        figure = f"{ours:,.0f} / {theirs:,.0f} = {ratio:.2f}"
        if least or most:
            target = f"≥ {least:g}" if least else f"≤ {most:g}"
            self.table.show(what, figure, target, least <= ratio <= (most or ratio))
        else:
            self.table.show(what, figure)
