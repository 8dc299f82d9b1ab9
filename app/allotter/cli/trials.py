"""Plays the runs of `simulate` and `backtest` with a progress bar, and delivers their report."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Protocol, TypeVar

from rich import box
from rich.console import Console
from rich.table import Column, Table

from allotter.cli.progress import progress_bar
from allotter.errors import Invalid
from allotter.formats import json_text
from allotter.simulation import paper
from allotter.simulation.comparison import Results
from allotter.simulation.page import NO_PLOTS, can_plot, page
from allotter.simulation.paper_report import Sweep
from allotter.simulation.parallel import as_finished
from allotter.simulation.play import Trial
from allotter.simulation.players import Contender
from allotter.simulation.report import Report
from allotter.simulation.world import World

Result = TypeVar("Result", covariant=True)

_USUAL = ("tenant", "sep", "random", "oracle")


def _contenders(policies: Sequence[str]) -> list[Contender]:
    return list({each.label: each for each in map(Contender.parse, policies)}.values())


class Playable(Protocol[Result]):
    """One run of one policy."""

    @property
    def world(self) -> World: ...

    def __call__(self) -> Result: ...


def play_all(trials: Sequence[Playable[Result]], jobs: int | None) -> list[Result]:
    sizes, outcomes = [trial.world.size or 1 for trial in trials], dict[int, Result]()
    with progress_bar() as bar:
        console = bar.console
        console.print(f"Playing {len(trials):,} runs, {sum(sizes):,} arrivals in all")
        task = bar.add_task("", total=sum(sizes))
        for place, outcome in as_finished(trials, jobs):
            outcomes[place] = outcome
            bar.advance(task, sizes[place])
            # A log file gets a line for each tenth in place of the bar.
            if not console.is_terminal and len(outcomes) * 10 % len(trials) < 10:
                console.print(f"Played {len(outcomes):,} of {len(trials):,} runs")
    return [outcomes[place] for place in range(len(trials))]


def play_world(world: World, policies: list[str] | None, seeds: range, jobs: int | None) -> Results:
    document = world.catalog.document
    # `sep` keeps one plan, which cannot follow windows, minimums or tables.
    usual = [name.replace("sep", "re-sep") for name in _USUAL]
    keeps_plan = (
        world.is_typed and document.policy.pricing == "lp" and not document.horizon.is_endless
    )
    contenders = _contenders(policies or (_USUAL if keeps_plan else usual))
    trials = [Trial(world, contender, seed) for contender in contenders for seed in seeds]
    outcomes = iter(play_all(trials, jobs))
    return {contender.label: [next(outcomes) for _ in seeds] for contender in contenders}


def play_paper(
    horizons: Sequence[int], policies: list[str] | None, seeds: range, jobs: int | None
) -> Sweep:
    contenders = _contenders(policies or paper.POLICIES)
    trials = [
        Trial(paper.paper_world(periods, seed, payoff), contender, seed)
        for payoff in paper.PAYOFFS
        for contender in contenders
        for periods in horizons
        for seed in seeds
    ]
    outcomes = iter(play_all(trials, jobs))
    return {
        payoff: {
            contender.label: {periods: [next(outcomes) for _ in seeds] for periods in horizons}
            for contender in contenders
        }
        for payoff in paper.PAYOFFS
    }


class Destination:
    """Where a report goes. It is checked before the runs, which may take long."""

    def __init__(self, out: Path, inputs: Iterable[Path]) -> None:
        if out.is_dir():
            out /= "allotter-report"
        stem = out.with_suffix("") if out.suffix.lower() in (".html", ".json") else out
        self._html, self._json = Path(f"{stem}.html"), Path(f"{stem}.json")
        if not out.parent.is_dir() or not os.access(out.parent, os.W_OK):
            raise Invalid(f"--out: cannot write in {out.parent}. Create it, or name another place.")
        for path in inputs:
            if path.resolve() in (self._html.resolve(), self._json.resolve()):
                raise Invalid(f"--out: the report would overwrite {path}. Name another place.")

    def deliver(self, report: Report) -> None:
        console = Console(markup=False, highlight=False, emoji=False)
        if not console.is_terminal:
            console.width = 120
        console.print("\n".join(report.summary), soft_wrap=True)
        for table in (table for table in report.tables if not table.detail):
            columns = (
                Column(heading, justify="left" if k < table.names else "right", overflow="fold")
                for k, heading in enumerate(table.headings)
            )
            shown = Table(*columns, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
            for row in table.rows:
                shown.add_row(*row)
            console.print(f"\n{table.title}", style="bold")
            console.print(shown, *([table.caption] if table.caption else []))
        for warning in [*report.warnings, *([] if can_plot() else [NO_PLOTS])]:
            console.print(f"\n{warning}", style="yellow")
        try:
            data = report.data | {"warnings": report.warnings}
            self._json.write_bytes(json_text.dumps(data, indent=True))
            self._html.write_bytes(page(report))
        except OSError as error:
            raise Invalid(f"--out: cannot write the report: {error.strerror}.") from None
        console.print(f"\nWrote {self._html} and {self._json}", soft_wrap=True)
