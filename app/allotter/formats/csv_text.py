"""CSV as people save it: any common separator, title rows, blank rows, a header in any case."""

import csv
import io
import itertools
from collections.abc import Sequence
from dataclasses import dataclass

from allotter.errors import Invalid, quote, suggest
from allotter.formats.decoding import decode
from allotter.formats.names import Names

_SEPARATORS = ",;\t|"
_HEADER_WITHIN = 100  # lines
_LONGEST_HEADER = 100_000  # characters
_END = "\ud800"  # Decoded text cannot hold it.


@dataclass(frozen=True)
class Table:
    """The columns that were asked for, with each cell as it was written."""

    source: str
    separator: str
    names: Sequence[str]
    columns: list[list[str]]
    lines: list[int]  # where each row starts in the file

    def refusal(self, row: int, cause: str) -> Invalid:
        return Invalid(f"{self.source}: line {self.lines[row]}: {cause}")


@dataclass(frozen=True)
class _Header:
    line: int
    separator: str
    cells: list[str]
    places: dict[str, list[int]]  # where each wanted column was found


def _find_header(text: io.StringIO, wanted: Sequence[str], source: str) -> _Header:
    """The first line that names every wanted column. `text` is left just after it."""
    names, nearest = Names(wanted), None
    for number, line in enumerate(itertools.islice(text, _HEADER_WITHIN), 1):
        for separator in _SEPARATORS if line.strip() else "":
            [cells] = csv.reader(
                [line[:_LONGEST_HEADER].rstrip("\n")], delimiter=separator, skipinitialspace=True
            )
            header = _Header(number, separator, cells, {})
            for place, cell in enumerate(cells):
                for name in names.matches(cell.removeprefix("#")):
                    header.places.setdefault(name, []).append(place)
            if header.places.keys() == set(wanted):
                return header
            merit = (len(header.places), sum(bool(cell.strip()) for cell in cells))
            if nearest is None or merit > nearest[0]:
                nearest = (merit, header)
    if nearest is None:
        listed = ", ".join(map(quote, wanted))
        raise Invalid(f"{source}: is empty. It needs a header with the columns {listed}.")
    header = nearest[1]
    missing = next(name for name in wanted if name not in header.places)
    taken = {place for places in header.places.values() for place in places}
    others = [
        cell.strip() for k, cell in enumerate(header.cells) if cell.strip() and k not in taken
    ]
    mend = "Add it."
    if others:
        mend = f"Rename yours, or say which to read in its place. {suggest(missing, others)}"
    raise Invalid(f"{source}: line {header.line}: no column named {quote(missing)}. {mend}")


def _place(header: _Header, name: str, source: str) -> int:
    places = header.places[name]
    exact = [place for place in places if header.cells[place].strip() == name]
    if len(exact or places) > 1:
        raise Invalid(
            f"{source}: line {header.line}: two columns are named {quote(name)}. Rename one."
        )
    return (exact or places)[0]


def read_table(data: bytes, wanted: Sequence[str], source: str) -> Table:
    """Every row's cells in the columns `wanted`. `source` names the file in errors."""
    text = io.StringIO(decode(data, source))
    header = _find_header(text, wanted, source)
    places = [_place(header, name, source) for name in wanted]
    table = Table(source, header.separator, wanted, [[] for _ in wanted], [])
    targets = list(zip(places, (column.append for column in table.columns), strict=True))
    width, first = len(header.cells), places[0]
    # A quote that is never closed swallows the rest of the file, and this last line with it.
    lines = itertools.chain(text, [_END])
    reader = csv.reader(lines, delimiter=header.separator, skipinitialspace=True)
    following = header.line + 1
    try:
        for row in reader:
            if row and row[-1].endswith(_END):
                if row == [_END] and header.line + reader.line_num == following:
                    break
                raise csv.Error
            line, following = following, header.line + reader.line_num + 1
            if len(row) != width or not row[first].strip() or row[0].startswith("#"):
                if _is_filler(row, max(places)):
                    continue
                _check_width(row, header, max(places), f"{source}: line {line}")
            elif row == header.cells:  # Files that were joined repeat it.
                continue
            table.lines.append(line)
            for place, append in targets:
                append(row[place])
    except csv.Error:
        raise Invalid(
            f"{source}: line {following}: a quoted cell never ends, or is too long. Close it."
        ) from None
    return table


def _is_filler(row: list[str], last_place: int) -> bool:
    """A blank row, or a comment that cannot be a row of data."""
    filled = sum(bool(cell.strip()) for cell in row)
    return not filled or (row[0].startswith("#") and (filled == 1 or len(row) <= last_place))


def _check_width(row: list[str], header: _Header, last_place: int, where: str) -> None:
    named = max(place for place, cell in enumerate(header.cells) if cell.strip()) + 1
    counts = f"{where}: has {len(row)} cell{'s' * (len(row) != 1)}, but the header has {named}"
    if len(row) <= last_place:
        raise Invalid(f"{counts}. Complete the row, or delete it.")
    if len(row) > len(header.cells) and any(cell.strip() for cell in row[named:]):
        raise Invalid(f"{counts}. Put quotes around a cell that holds {quote(header.separator)}.")
