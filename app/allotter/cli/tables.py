"""Tables for the terminal, in which names stay text."""

from collections.abc import Iterable, Sequence
from decimal import Decimal

from rich import box
from rich.console import Console
from rich.table import Column, Table

from allotter.cli.terminal import inert


def plain_console() -> Console:
    console = Console(markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = 1000  # A row stays on one line, for grep.
    return console


def figure(value: float | Decimal) -> str:
    """An estimate, to about four digits."""
    return f"{value:,.0f}" if abs(float(value)) >= 1000 else f"{float(value):.4g}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def table(names: Sequence[str], figures: Sequence[str], rows: Iterable[Sequence[str]]) -> Table:
    columns = [Column(each, overflow="fold") for each in names]
    columns += [Column(each, justify="right", overflow="fold") for each in figures]
    shown = Table(*columns, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for row in rows:
        shown.add_row(*map(inert, row))
    return shown
