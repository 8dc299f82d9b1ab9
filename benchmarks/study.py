"""What the quality benchmarks share: their options, seeded runs, and figures beside targets."""

import argparse
import pickle
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path

from rich.console import Console
from rich.progress import track

from allotter.simulation.intervals import Estimate
from allotter.simulation.parallel import as_finished
from allotter.simulation.play import Outcome, Trial
from allotter.simulation.players import Contender, Player
from allotter.simulation.world import World
from benchmarks.targets import Targets

Worlds = World | Callable[[int], World]
"""One world for all runs, or one drawn from each seed."""

DEFAULT = Contender.parse("tenant")
RANDOM = Contender.parse("random")


def options(description: str | None, data: str | None = None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    if data:
        parser.add_argument("data", type=Path, help=data)
    parser.add_argument("--jobs", type=int, help="processes to use; all cores if omitted")
    parser.add_argument(
        "--keep",
        type=Path,
        help="a folder in which finished runs are kept and reused; empty it when the code changes",
    )
    return parser


def world_for(worlds: Worlds, seed: int) -> World:
    return worlds if isinstance(worlds, World) else worlds(seed)


def loss(outcomes: Iterable[Outcome]) -> Estimate:
    return Estimate.of([outcome.loss for outcome in outcomes])


class Study(Targets):
    """A table of figures that also plays its runs, in parallel."""

    def __init__(self, arguments: argparse.Namespace) -> None:
        super().__init__()
        self._jobs: int | None = arguments.jobs
        self._keep: Path | None = arguments.keep
        if self._keep:
            self._keep.mkdir(parents=True, exist_ok=True)

    def run(self, name: str, tasks: Mapping[int, Callable[[], Outcome]]) -> list[Outcome]:
        """The outcome of each seed's task. `name` says all that tells them from other runs."""
        stem = re.sub(r"[^\w.=-]+", "_", name)
        files = {seed: self._keep / f"{stem}.{seed}.pickle" for seed in tasks if self._keep}
        done = {seed: pickle.loads(at.read_bytes()) for seed, at in files.items() if at.exists()}
        seeds = [seed for seed in tasks if seed not in done]
        finishing = as_finished([tasks[seed] for seed in seeds], self._jobs)
        console = Console(stderr=True)
        for place, outcome in track(
            finishing,
            name,
            len(seeds),
            console=console,
            transient=True,
            disable=not console.is_terminal,
        ):
            done[seeds[place]] = outcome
            if self._keep:
                files[seeds[place]].write_bytes(pickle.dumps(outcome))
        return [done[seed] for seed in tasks]

    def play(
        self,
        name: str,
        worlds: Worlds,
        seeds: Sequence[int],
        contender: Callable[[World, float, int], Player] = DEFAULT,
    ) -> list[Outcome]:
        tasks = {seed: Trial(world_for(worlds, seed), contender, seed) for seed in seeds}
        return self.run(f"{name}, {contender}", tasks)

    def show_loss(self, what: str, outcomes: Sequence[Outcome], most: float) -> None:
        found = loss(outcomes)
        figure = found.percent(3 if found.mean < 0.005 else 2)
        self.show(
            f"{what} ({len(outcomes)} runs)", figure, f"≤ {100 * most:g}%", found.mean <= most
        )
