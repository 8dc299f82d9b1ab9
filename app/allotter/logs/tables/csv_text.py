"""CSV as people save it: any common separator, title rows, blank rows, a header in any case."""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from operator import itemgetter

from allotter.errors import Invalid, quote
from allotter.logs.tables.table import HEADER_WITHIN, ROWS, Header, Table, best_header, no_header

_SEPARATORS = ",;\t|"
_LONGEST_HEADER = 100_000  # characters
_LONGEST_LINE = 2**24
_END = "\ud800"  # Decoded text cannot hold it.
_FIGURE = re.compile(r"\W*\d[\d\W]*")


def read_csv(blocks: Iterable[str], wanted: Sequence[str], source: str) -> Iterator[Table]:
    lines = itertools.chain.from_iterable(_whole_lines(blocks, source))
    top = list(itertools.islice(lines, HEADER_WITHIN))
    number, separator = _find_header(top, wanted, source)
    layout = _Layout(source, separator, top[number - 1], number, wanted)
    # A quote that is never closed swallows the rest of the file, and this last line with it.
    rest = itertools.chain(top[number:], lines, [_END])
    reader = csv.reader(rest, delimiter=separator, skipinitialspace=True)
    while True:
        first, rows, broken = number + reader.line_num + 1, list[list[str]](), False
        try:
            rows.extend(itertools.islice(reader, ROWS))
        except csv.Error:
            broken = True
        following, ended = number + reader.line_num + 1, len(rows) < ROWS
        if rows and rows[-1] and rows[-1][-1].endswith(_END):
            broken, ended, following = rows.pop() != [_END], True, following - 1
        if broken:
            line = first + sum(map(_height, rows))
            raise Invalid(
                f"{source}: line {line}: a quoted cell never ends, or is too long. Close it."
            )
        if table := layout.table(rows, range(first, following)):
            yield table
        if ended:
            return


def _whole_lines(blocks: Iterable[str], source: str) -> Iterator[io.StringIO]:
    rest = ""
    for block in blocks:
        whole, end, rest = (rest + block).rpartition("\n")
        if len(rest) > _LONGEST_LINE:
            raise Invalid(f"{source}: has a line of over 16 MB. Give each row a line of its own.")
        yield io.StringIO(whole + end)
    yield io.StringIO(rest + "\n" * bool(rest))


def _cells(line: str, separator: str) -> list[str]:
    text = line[:_LONGEST_HEADER].rstrip("\n")
    return next(csv.reader([text], delimiter=separator, skipinitialspace=True))


def _height(row: list[str]) -> int:
    return 1 + sum(cell.count("\n") for cell in row)


def _find_header(top: list[str], wanted: Sequence[str], source: str) -> tuple[int, str]:
    """The header's line and its separator."""
    numbers = [number for number, line in enumerate(top, 1) if line.strip()]
    splits = [(number, each) for number in numbers for each in _SEPARATORS]
    if not wanted and splits:
        # The separator is the one that cuts the most lines, and alike. A title is cut otherwise.
        widths = {split: len(_cells(top[split[0] - 1], split[1])) for split in splits}
        shapes = Counter((each, width) for (_, each), width in widths.items() if width > 1)
        if shapes:
            separator, width = max(shapes, key=lambda shape: (shapes[shape], shape[1]))
            splits = [at for at in splits if at[1] == separator and widths[at] >= width - 1]
    headers = [Header(_cells(top[number - 1], each), source) for number, each in splits]
    if not any(any(header.names) for header in headers):
        raise no_header(source, wanted)
    return splits[best_header(headers, wanted)]


class _Layout:
    """Checks rows against the header, and drops those that hold no data."""

    def __init__(
        self, source: str, separator: str, line: str, number: int, wanted: Sequence[str]
    ) -> None:
        self._source, self._separator, self._cells = source, separator, _cells(line, separator)
        self._header = Header(self._cells, f"{source}: line {number}")
        self._header.require(wanted)
        self._width = len(self._cells)
        self._named = max(place for place, name in enumerate(self._header.names) if name) + 1
        places = [self._header.place(name) for name in wanted] or [self._named - 1, 0]
        self._needed, self._key = max(places) + 1, places[-1]

    def table(self, rows: list[list[str]], lines: range) -> Table:
        if len(rows) == len(lines) and self._all_regular(rows):
            return Table(self._source, self._header, rows, lines, separator=self._separator)
        kept, starts, following = [], [], lines.start
        for row in rows:
            line, following = following, following + (len(rows) == len(lines) or _height(row))
            if following > line + 1:
                self._check_quotes(row, line, following - 1)
            if not self._is_filler(row):
                kept.append(row if len(row) == self._width else self._fitted(row, line))
                starts.append(line)
        return Table(self._source, self._header, kept, starts, separator=self._separator)

    def _all_regular(self, rows: list[list[str]]) -> bool:
        """A quick test that no row needs a closer look."""
        if set(map(len, rows)) != {self._width}:
            return False
        keys = set(map(itemgetter(self._key), rows))
        return self._cells[self._key] not in keys and all(map(str.strip, keys))

    def _is_filler(self, row: list[str]) -> bool:
        """A blank row, a comment that cannot be data, or the header of a file that was joined."""
        if len(row) == self._width and row[self._key].strip():
            return row == self._cells
        filled = sum(bool(cell.strip()) for cell in row)
        return not filled or (row[0].startswith("#") and (filled == 1 or len(row) < self._needed))

    def _fitted(self, row: list[str], line: int) -> list[str]:
        counts = (
            f"{self._source}: line {line}: has {len(row)} cell{'s' * (len(row) != 1)}, "
            f"but the header has {self._named}"
        )
        if len(row) < self._needed:
            raise Invalid(f"{counts}. Complete the row, or delete it.")
        if len(row) > self._width and any(cell.strip() for cell in row[self._named :]):
            raise Invalid(
                f"{counts}. Put quotes around a cell that holds {quote(self._separator)}."
            )
        return (row + [""] * self._width)[: self._width]

    def _check_quotes(self, row: list[str], line: int, last: int) -> None:
        """Refuses a row of several lines if, without its quotes, they are rows that look alike."""
        text = self._separator.join(row)
        first, *others = (each.split(self._separator) for each in text.split("\n"))
        for other in others if len(first) >= self._named else ():
            if len(other) >= self._named and any(
                (a == b and a.strip()) or (_FIGURE.fullmatch(a or "0") and _FIGURE.fullmatch(b))
                for a, b in zip(first, other, strict=False)
            ):
                raise Invalid(
                    f"{self._source}: line {line}: a cell opens a quote, and has swallowed the "
                    f'rows down to line {last}. Remove the quote, or write it as "" inside quotes.'
                )
