"""A Parquet file, read with Arrow."""

from collections.abc import Iterator, Sequence
from typing import IO, Any

import pyarrow
import pyarrow.parquet

from allotter.errors import Invalid
from allotter.logs.source import Source
from allotter.logs.tables.table import ROWS, Cell, Header, Table


def _cells(column: Any) -> list[Cell]:
    kind = column.type
    # Python's times have no nanoseconds, and a float32's 4.2 would become 4.199999809.
    if pyarrow.types.is_temporal(kind) or pyarrow.types.is_binary(kind):
        column = column.cast(pyarrow.string())
    elif pyarrow.types.is_float32(kind):
        column = column.cast(pyarrow.string()).cast(pyarrow.float64())
    cells: list[Cell] = column.to_pylist()
    return cells


def read_parquet(stream: IO[bytes], wanted: Sequence[str], source: Source) -> Iterator[Table]:
    try:
        file = pyarrow.parquet.ParquetFile(stream, buffer_size=2**20, pre_buffer=False)
        groups = map(file.metadata.row_group, range(file.num_row_groups))
        source.check_size(sum(group.total_byte_size for group in groups))
        header, done = Header(file.schema_arrow.names, source.name), 0
        header.require(wanted)
        for batch in file.iter_batches(ROWS, use_threads=False):
            rows = list(zip(*map(_cells, batch.columns), strict=True))
            yield Table(source.name, header, rows, range(done + 1, done + len(rows) + 1), "row")
            done += len(rows)
    except (pyarrow.ArrowException, OSError) as error:
        raise Invalid(f"{source.name}: is not readable Parquet ({error}). Save it again.") from None
