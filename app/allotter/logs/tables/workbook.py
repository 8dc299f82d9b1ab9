"""An Excel workbook (.xlsx), read with openpyxl."""

import itertools
import warnings
from collections.abc import Iterator, Sequence
from typing import IO, Any
from xml.etree.ElementTree import ParseError

import openpyxl

from allotter.errors import Invalid, no_such, quote
from allotter.logs.tables.table import (
    HEADER_WITHIN,
    ROWS,
    Cell,
    Header,
    Table,
    as_text,
    best_header,
    no_header,
)

# About styles and extensions, which are not read.
warnings.filterwarnings("ignore", module="openpyxl")


def read_workbook(
    stream: IO[bytes], wanted: Sequence[str], source: str, sheet: str | None
) -> Iterator[Table]:
    try:
        book = openpyxl.load_workbook(stream, read_only=True, data_only=True, keep_links=False)
        page, number, header = _find_header(book, wanted, source, sheet)
        yield from _tables(page, number, header, source)
    except (KeyError, ValueError, TypeError, OSError, ParseError):
        raise Invalid(f"{source}: is not a readable workbook. Save it as .xlsx or .csv.") from None


def _find_header(
    book: Any, wanted: Sequence[str], source: str, sheet: str | None
) -> tuple[Any, int, Header]:
    """The one sheet that has the wanted columns, with its header's row."""
    if sheet is not None and sheet not in book.sheetnames:
        raise Invalid(f"--sheet: {no_such('sheet', sheet, book.sheetnames)}")
    found = []
    for page in [book[sheet]] if sheet else book.worksheets:
        page.reset_dimensions()  # Some programs state them wrongly.
        top = itertools.islice(page.values, HEADER_WITHIN)
        headers = [Header(row, f"{source}: row {k}") for k, row in enumerate(top, 1)]
        if (sheet or page.sheet_state == "visible") and any(any(each.names) for each in headers):
            place = best_header(headers, wanted)
            found.append((page, place + 1, headers[place]))
    if not found:
        raise no_header(source, wanted)
    complete = [each for each in found if all(name in each[2] for name in wanted)]
    if len(complete) > 1:
        titles = ", ".join(quote(page.title) for page, _, _ in complete)
        raise Invalid(f"{source}: the log may be on any of {titles}. Name one with --sheet.")
    best = max(complete or found, key=lambda each: each[2].merit(wanted))
    best[2].require(wanted)
    return best


def _is_data(row: Sequence[Cell], header: Header) -> bool:
    texts = [as_text(cell).strip() for cell in row]
    filled = sum(map(bool, texts))
    return filled > 0 and not (filled == 1 and texts[0].startswith("#")) and texts != header.names


def _tables(page: Any, number: int, header: Header, source: str) -> Iterator[Table]:
    cells = page.iter_rows(min_row=number + 1, max_col=len(header.names), values_only=True)
    numbered = (each for each in enumerate(cells, number + 1) if _is_data(each[1], header))
    while batch := list(itertools.islice(numbered, ROWS)):
        lines, rows = zip(*batch, strict=True)
        yield Table(source, header, rows, lines, "row")
