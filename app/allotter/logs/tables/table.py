"""Some rows of a file, whatever its format, and how their columns are found by name."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from operator import itemgetter
from typing import Any

from allotter.errors import Invalid, quote, suggest
from allotter.formats.names import Names

ROWS = 4096
"""How many rows are read at a time."""

HEADER_WITHIN = 100
"""Titles and notes may fill this many lines above the header."""

Cell = Any
"""Text, or what a typed format holds: a number, a boolean, None, a list or an object."""

_NULLS = frozenset(("", "null", "\\n", "(null)", "<na>"))


def is_null(cell: Cell) -> bool:
    """Whether a cell is empty, or holds a database's word for that."""
    return cell is None or (isinstance(cell, str) and cell.strip().lower() in _NULLS)


def as_text(cell: Cell) -> str:
    """A cell as CSV would spell it. A spreadsheet holds the name 7 as the number 7.0."""
    if isinstance(cell, bool):
        return str(cell).lower()
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return "" if cell is None else str(cell)


class Header:
    """The names of a file's columns. `where` is its place in the file, for errors."""

    def __init__(self, cells: Iterable[Cell], where: str) -> None:
        self.names = [as_text(cell).removeprefix("#").strip() for cell in cells]
        self.where = where
        self._places: dict[str, list[int]] = {}

    def places(self, name: str) -> list[int]:
        """The columns that may be meant by a name. Those that spell it exactly come alone."""
        if name not in self._places:
            names, bare = Names([name, name.removeprefix("#").strip()]), self.names
            exact = [place for place, cell in enumerate(bare) if cell == name]
            self._places[name] = exact or [k for k, cell in enumerate(bare) if names.matches(cell)]
        return self._places[name]

    def __contains__(self, name: str) -> bool:
        return bool(self.places(name))

    def place(self, name: str) -> int:
        self.require([name])
        first, *others = self.places(name)
        if others:
            raise Invalid(f"{self.where}: two columns are named {quote(name)}. Rename one.")
        return first

    def require(self, wanted: Sequence[str]) -> None:
        missing = [name for name in wanted if name not in self]
        if not missing:
            return
        taken = {place for name in wanted for place in self.places(name)}
        others = [name for place, name in enumerate(self.names) if name and place not in taken]
        mend = "Add it."
        if others:
            mend = f"Rename yours, or say which to read in its place. {suggest(missing[0], others)}"
        named = " or ".join(map(quote, missing))
        raise Invalid(f"{self.where}: no column named {named}. {mend}")

    def merit(self, wanted: Sequence[str]) -> tuple[int, int]:
        """How much a line looks like the header: the wanted names in it, then its filled cells."""
        return sum(name in self for name in wanted), sum(map(bool, self.names))


def best_header(candidates: Sequence[Header], wanted: Sequence[str]) -> int:
    """The first line that names every wanted column, or else the nearest to that.

    With nothing wanted, it is the first that is over half as full as the fullest.
    """
    if not wanted:
        filled = [each.merit(wanted)[1] for each in candidates]
        return next(k for k, count in enumerate(filled) if 2 * count > max(filled))
    for place, each in enumerate(candidates):
        if all(name in each for name in wanted):
            return place
    return max(range(len(candidates)), key=lambda k: candidates[k].merit(wanted))


def no_header(source: str, wanted: Sequence[str]) -> Invalid:
    columns = f" with the columns {', '.join(map(quote, wanted))}" if wanted else ""
    return Invalid(f"{source}: is empty. It needs a header{columns}.")


@dataclass(frozen=True)
class Table:
    """Consecutive rows, each with a cell for every column of the header."""

    source: str
    header: Header
    rows: Sequence[Sequence[Cell]]
    lines: Sequence[int]  # where each row starts in the file
    unit: str = "line"  # what `lines` counts
    separator: str = ""  # of CSV

    def __len__(self) -> int:
        return len(self.rows)

    def column(self, name: str) -> list[Cell]:
        return list(map(itemgetter(self.header.place(name)), self.rows))

    def texts(self, name: str) -> list[str]:
        cells = self.column(name)
        return cells if self.separator else list(map(as_text, cells))

    def where(self, row: int) -> str:
        return f"{self.unit} {self.lines[row]}"

    def refusal(self, row: int, cause: str) -> Invalid:
        return Invalid(f"{self.source}: {self.where(row)}: {cause}")
