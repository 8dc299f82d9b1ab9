"""A log's context columns, as the `context` of a request would hold them."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from decimal import Decimal

import orjson

from allotter.errors import quote
from allotter.formats.decoding import stray_line
from allotter.logs.numbers import DecimalMark, NumberColumn, is_empty, spelled
from allotter.logs.tables.table import Cell, Table, as_text, is_null

Value = float | str | bool | None
Context = dict[str, Value]

_BOOLEANS = {"true": True, "false": False}
_POSTGRES_BOOLEANS = {"t": True, "f": False}
_UNKNOWN = ("?", "nan", "n/a", "#n/a")
_CODE = re.compile(r"0\d+")  # such as the postcode 01234


def holds_numbers(cells: Iterable[Cell]) -> bool:
    """Whether the cells are amounts, and not names or codes."""
    texts = {as_text(cell).strip() for cell in cells if not is_empty(cell)}
    texts = {text for text in texts if text.lower() not in _UNKNOWN}
    return bool(texts) and all(
        spelled(text).values and not text.isalpha() and not _CODE.fullmatch(text) for text in texts
    )


def json_cell(cell: Cell) -> Cell:
    """A list or an object, which CSV holds as JSON text. Other text stays as it is."""
    if isinstance(cell, str) and cell.lstrip().startswith(("{", "[")):
        try:
            return orjson.loads(cell)
        except orjson.JSONDecodeError:
            return cell
    return None if is_null(cell) else cell


class _Field:
    """One column. Its first filled cells decide whether it holds numbers, booleans or text."""

    def __init__(self, numbers: NumberColumn) -> None:
        self.name, self._numbers = numbers.name, numbers
        self._numeric: bool | None = None
        self._booleans = _BOOLEANS

    def read(self, table: Table) -> Sequence[Value]:
        cells = table.column(self.name)
        if self._numeric is None and not all(map(is_null, cells)):
            # In a typed format, "7" was meant as text.
            typed = not table.separator and all(isinstance(c, str | None) for c in cells)
            self._numeric = not typed and holds_numbers(cells)
            if {as_text(cell) for cell in cells if not is_null(cell)} == {"t", "f"}:
                self._booleans = _POSTGRES_BOOLEANS
        if self._numeric:
            numbers = self._numbers.read(table, lenient=True).tolist()
            return [number if math.isfinite(number) else None for number in numbers]
        texts = table.texts(self.name)
        values: dict[str, Value] = {}
        for text in dict.fromkeys(texts):
            if stray_line(text):
                cause = f"{self.name}: is not UTF-8. Save the file as UTF-8."
                raise table.refusal(texts.index(text), cause)
            bare = text.strip()
            values[text] = None if is_null(bare) else self._booleans.get(bare.lower(), bare)
        return list(map(values.__getitem__, texts))


class ContextColumns:
    """Reads the named columns or, with none named, the objects in the column `context`."""

    def __init__(
        self, names: list[str], again: Callable[[], Iterable[Table]], decimal: DecimalMark | None
    ) -> None:
        self._names = names
        self._fields = [_Field(NumberColumn(name, again, decimal)) for name in names]

    def read(self, table: Table) -> list[Context] | None:
        if self._fields:
            rows = zip(*(field.read(table) for field in self._fields), strict=True)
            return [dict(zip(self._names, row, strict=True)) for row in rows]
        if "context" not in table.header:
            return None
        cells = list(map(json_cell, table.column("context")))
        if not any(isinstance(cell, dict) for cell in cells):
            return None
        return [_checked(cell, table, row) for row, cell in enumerate(cells)]


def _checked(cell: Cell, table: Table, row: int) -> Context:
    if not isinstance(cell, dict | None):
        raise table.refusal(row, 'context: is not an object. Write it like {"orders": 3}.')
    context: Context = {}
    for name, value in (cell or {}).items():
        if isinstance(value, list | dict):
            cause = f"context: {quote(name)} is nested. Give a number, text or a boolean."
            raise table.refusal(row, cause)
        if isinstance(value, int | float | Decimal) and not isinstance(value, bool):
            value = float(Decimal(value))
            value = value if math.isfinite(value) else None
        context[name] = value if isinstance(value, float | bool | None) else str(value)
    return context
