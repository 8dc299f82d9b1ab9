"""Progress bars, which show only on a terminal."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

from allotter.cli.terminal import inert
from allotter.logs.source import Source


def progress_bar() -> Progress:
    console = Console(stderr=True, highlight=False)
    label = TextColumn("{task.description}", markup=False)
    columns = label, BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    return Progress(*columns, console=console, transient=True, disable=not console.is_terminal)


@contextmanager
def reading(path: Path) -> Iterator[Source]:
    """A log, with a bar that follows its reader."""
    source = Source.at(path)
    with progress_bar() as bar:
        task = bar.add_task(f"Reading {inert(path.name)}", total=1)
        source.on_progress = lambda share: bar.update(task, completed=share)
        yield source
