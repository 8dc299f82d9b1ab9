"""Tells a file's format from its first bytes, and reads its rows."""

import itertools
import re
from collections.abc import Generator, Iterator, Sequence
from contextlib import contextmanager

from allotter.errors import Invalid
from allotter.formats.decoding import decode_blocks
from allotter.logs.source import ZIP, Source, peek
from allotter.logs.tables.csv_text import read_csv
from allotter.logs.tables.json_rows import read_json
from allotter.logs.tables.table import Table

# A CSV file may start with a title in brackets.
_JSON = re.compile(r"""\s*(\{\s*["'}]|\[\s*([\[\]{"]|[-\d.]+\s*,))""")


@contextmanager
def _extra(source: Source, what: str) -> Iterator[None]:
    try:
        yield
    except ImportError:
        raise Invalid(
            f"{source.name}: is {what}. Run `pip install 'allotter[tables]'`, or save it as CSV."
        ) from None


def read_tables(
    source: Source, wanted: Sequence[str] = (), sheet: str | None = None
) -> Generator[Table, None, None]:
    """All rows, a few thousand at a time. The header must name the `wanted` columns."""
    with source.open() as stream:
        start = peek(stream)
        if start.startswith(ZIP):
            with _extra(source, "a workbook"):
                from allotter.logs.tables.workbook import read_workbook
            tables = read_workbook(stream, wanted, source.name, sheet)
        elif start.startswith(b"PAR1\x15"):
            with _extra(source, "a Parquet file"):
                from allotter.logs.tables.parquet import read_parquet
            tables = read_parquet(stream, wanted, source)
        else:
            blocks = decode_blocks(stream, source.name)
            first = next(blocks, "")
            read = read_json if _JSON.match(first) else read_csv
            tables = read(itertools.chain([first], blocks), wanted, source.name)
        if (table := next(tables, None)) is None:
            raise Invalid(f"{source.name}: has no rows. Add some.")
        yield table
        yield from tables
