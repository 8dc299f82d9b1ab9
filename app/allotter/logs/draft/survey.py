"""One pass over a log whose columns are not yet understood."""

import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from allotter.logs import own_log
from allotter.logs.context import holds_numbers
from allotter.logs.numbers import is_empty, spelled
from allotter.logs.source import Source
from allotter.logs.tables.reading import read_tables
from allotter.logs.tables.table import Cell, Table, as_text
from allotter.tenant.catalog import FloatArray

_SAMPLE_CELLS = 600_000
_DATE = re.compile(r"\d{4}[-/]\d\d[-/]\d\d([ T]\d.*)?|\d\d?[./]\d\d?[./]\d{4}( \d.*)?")


@dataclass(frozen=True, eq=False)
class Column:
    """A column's cells in a sample of the rows."""

    name: str
    cells: list[Cell]

    @cached_property
    def texts(self) -> list[str]:
        return ["" if is_empty(cell) else as_text(cell).strip() for cell in self.cells]

    @cached_property
    def values(self) -> Counter[str]:
        return Counter(filter(None, self.texts))

    @cached_property
    def is_numeric(self) -> bool:
        return holds_numbers(self.values)

    @cached_property
    def is_date(self) -> bool:
        return bool(self.values) and all(map(_DATE.fullmatch, self.values))

    @cached_property
    def numbers(self) -> FloatArray | None:
        """Roughly, with 0 for an empty cell and 1 for true. None if the column holds names."""
        read = {text: spelled(text).values for text in self.values}
        if not read or not all(read.values()):
            return None
        value = {"": 0.0} | {text: next(iter(each.values())) for text, each in read.items()}
        return np.clip([value[text] for text in self.texts], -1e15, 1e15)


def rows_of(source: Source, wanted: list[str], sheet: str | None) -> Iterator[Table]:
    """Allotter's own log gives one row for each decision."""
    with closing(read_tables(source, wanted, sheet)) as rest:
        first = next(rest)
        tables = itertools.chain([first], rest)
        yield from own_log.folded(tables) if own_log.is_own_log(first.header) else tables


def sample(tables: Iterable[Table]) -> Table:
    """Rows drawn evenly from the whole log, which may be sorted."""
    random, rate = np.random.default_rng(0), 1.0
    rows, lines = [], []
    for table in tables:
        for row in np.flatnonzero(random.random(len(table)) < rate).tolist():
            rows.append(table.rows[row])
            lines.append(table.lines[row])
        while len(rows) * len(table.header.names) > _SAMPLE_CELLS:
            kept = (random.random(len(rows)) < 0.5).tolist()
            rows, lines = [*itertools.compress(rows, kept)], [*itertools.compress(lines, kept)]
            rate /= 2
    width = len(table.header.names)  # JSON rows may bring new keys late.
    return replace(table, rows=[[*row, *[None] * (width - len(row))] for row in rows], lines=lines)


def columns_of(table: Table) -> list[Column]:
    names = table.header.names
    return [
        Column(name, [row[place] for row in table.rows])
        for place, name in enumerate(names)
        if name and names.count(name) == 1
    ]
