"""Matches a log's names to a tenant's, and gathers those that have no match."""

from collections.abc import Sequence

import numpy as np

from allotter.errors import Invalid, no_such, quote
from allotter.formats.decoding import stray_line
from allotter.formats.names import Names
from allotter.logs.tables.table import Table
from allotter.tenant.catalog import Catalog, IntArray

NOTHING = -1
"""In place of a product or a pair: the customer was given nothing."""

_UNKNOWN = -2
_MOST_FAULTS = 100


def type_names(table: Table, columns: Sequence[str]) -> list[str]:
    """Several columns make one name: their cells 1 and 0 mean the type 1/0."""
    if len(columns) == 1:
        return table.texts(columns[0])
    parts = (map(str.strip, table.texts(name)) for name in columns)
    return list(map("/".join, zip(*parts, strict=True)))


class Matcher:
    """Finds each row's type and pair. After a fault it goes on, so that all are listed at once."""

    def __init__(self, catalog: Catalog) -> None:
        self._catalog = catalog
        self._known = {"customer type": catalog.type_index, "product": catalog.product_index}
        self._names = {kind: Names(known) for kind, known in self._known.items()}
        self._found: dict[str, dict[str, int]] = {kind: {} for kind in self._known}
        self._pairs = np.full((len(catalog.types), len(catalog.products)), _UNKNOWN)
        self._pairs[catalog.pair_type, catalog.pair_product] = np.arange(catalog.pairs)
        self.faults: dict[str, tuple[int, str]] = {}  # each with the place of its first row

    def indexes(
        self, table: Table, kind: str, cells: list[str], optional: bool = False
    ) -> IntArray:
        """Positions in the catalog. If the name is `optional`, an empty cell gives NOTHING."""
        found = self._found[kind]
        for cell in dict.fromkeys(cells):
            if cell in found:
                continue
            matches = self._names[kind].matches(cell)
            if len(matches) == 1:
                found[cell] = self._known[kind][matches[0]]
            elif optional and not cell.strip():
                found[cell] = NOTHING
            else:
                found[cell] = _UNKNOWN
                self._note(table, cells.index(cell), self._cause(kind, cell, matches))
        return np.fromiter(map(found.__getitem__, cells), np.int64, len(cells))

    def pairs(self, table: Table, types: IntArray, products: IntArray) -> IntArray:
        named = (types >= 0) & (products >= 0)
        pairs: IntArray = np.where(named, self._pairs[types * named, products * named], NOTHING)
        rows = np.flatnonzero(pairs == _UNKNOWN)
        keys = types[rows] * len(self._catalog.products) + products[rows]
        for row in rows[np.unique(keys, return_index=True)[1]].tolist():
            kind, product = self._catalog.types[types[row]], self._catalog.products[products[row]]
            cause = (
                f"the customer type {quote(kind)} may not be given {quote(product)}. "
                'Add it to the type\'s "products", or delete the row.'
            )
            self._note(table, row, cause)
        return pairs

    def _cause(self, kind: str, cell: str, matches: list[str]) -> str:
        if not cell.strip():
            return f"the {kind} is empty. Fill it in, or delete the row."
        if stray_line(cell):
            shown = quote(cell.encode(errors="surrogateescape").decode(errors="replace"))
            return f"the {kind} {shown} is not UTF-8. Save the file as UTF-8."
        if matches:
            either = " or ".join(map(quote, matches[:2]))
            return f"the {kind} {quote(cell)} may mean {either}. Spell it exactly."
        return no_such(kind, cell.strip(), list(self._known[kind]))

    def _note(self, table: Table, row: int, cause: str) -> None:
        self.faults.setdefault(cause, (table.lines[row], table.where(row)))
        if len(self.faults) >= _MOST_FAULTS:
            raise Invalid(
                f"{self.refusal(table.source)}\nThere may be more. Is it the right column?"
            )

    def refusal(self, source: str) -> Invalid:
        faults = sorted(self.faults.items(), key=lambda fault: fault[1][0])
        return Invalid(f"{source}: " + "\n".join(f"{at}: {cause}" for cause, (_, at) in faults))
