"""Matches a log's names to a tenant's, and gathers those that have no match."""

from collections.abc import Sequence

import numpy as np
from pydantic import TypeAdapter, ValidationError

from allotter.errors import Invalid, no_such, quote
from allotter.formats.decoding import stray_line
from allotter.formats.names import Names
from allotter.logs.pairs import LogPairs
from allotter.logs.tables.table import Table
from allotter.tenant.catalog import IntArray
from allotter.tenant.values import MAX_NAME, Name

NOTHING = -1
"""In place of a product or a pair: the customer was given nothing."""

_UNKNOWN = -2
_MOST_FAULTS = 100
_NAME: TypeAdapter[str] = TypeAdapter(Name)


def type_names(table: Table, columns: Sequence[str]) -> list[str]:
    """Several columns make one name: their cells 1 and 0 mean the type 1/0."""
    if len(columns) == 1:
        return table.texts(columns[0])
    parts = (map(str.strip, table.texts(name)) for name in columns)
    return list(map("/".join, zip(*parts, strict=True)))


def _is_name(text: str) -> bool:
    try:
        _NAME.validate_python(text)
    except ValidationError:
        return False
    return True


class Matcher:
    """Finds each row's type and pair. After a fault it goes on, so that all are listed at once.

    In Allotter's `own` log every name was once the tenant's, so one without a match is retired.
    If the log is taken `literally`, so is one that differs from its match by more than its case.
    """

    def __init__(self, pairs: LogPairs, own: bool, literally: bool) -> None:
        catalog = self._catalog = pairs.catalog
        self._log_pairs, self._own, self._literally = pairs, own, literally
        # The catalog's names come first, and retired ones are added as they are met.
        self._listed = {"customer type": list(catalog.types), "product": list(pairs.products)}
        self._places = {
            kind: {name: place for place, name in enumerate(names)}
            for kind, names in self._listed.items()
        }
        self._names = {kind: Names(names) for kind, names in self._listed.items()}
        self._found: dict[str, dict[str, int]] = {kind: {} for kind in self._listed}
        # The last row and column stand for every retired name.
        self._pairs = np.full((len(catalog.types) + 1, len(catalog.products) + 1), _UNKNOWN)
        self._pairs[catalog.pair_type, catalog.pair_product] = np.arange(catalog.pairs)
        self.faults: dict[str, tuple[int, str]] = {}  # each with the place of its first row

    def indexes(self, table: Table, kind: str, cells: list[str]) -> IntArray:
        """Positions in the catalog, or beyond it for retired names. A refusal's is NOTHING."""
        found, is_product = self._found[kind], kind == "product"
        takes_any = self._own or (is_product and self._log_pairs.takes_any_product)
        for cell in dict.fromkeys(cells):
            if cell in found:
                continue
            matches, bare = self._names[kind].matches(cell), cell.strip()
            if self._literally:
                matches = [name for name in matches if name.casefold() == bare.casefold()]
            if len(matches) == 1:
                found[cell] = self._places[kind][matches[0]]
            elif self._own and is_product and not bare:
                found[cell] = NOTHING
            elif takes_any and not matches and not stray_line(cell) and _is_name(bare):
                found[cell] = self._retire(kind, bare)
            else:
                found[cell] = _UNKNOWN
                self._note(table, cells.index(cell), self._cause(kind, cell, matches))
        return np.fromiter(map(found.__getitem__, cells), np.int64, len(cells))

    def _retire(self, kind: str, name: str) -> int:
        if name not in self._places[kind]:
            self._places[kind][name] = len(self._listed[kind])
            self._listed[kind].append(name)
        return self._places[kind][name]

    def pairs(self, table: Table, types: IntArray, products: IntArray) -> IntArray:
        catalog, named = self._catalog, (types >= 0) & (products >= 0)
        places = types.clip(0, len(catalog.types)), products.clip(0, len(catalog.products))
        pairs: IntArray = np.where(named, self._pairs[places], NOTHING)
        rows = np.flatnonzero(pairs == _UNKNOWN)
        keys = types[rows] * len(self._listed["product"]) + products[rows]
        _, firsts, which = np.unique(keys, return_index=True, return_inverse=True)
        retired = [self._retired(table, r, types[r], products[r]) for r in rows[firsts].tolist()]
        pairs[rows] = np.array(retired, np.int64)[which]
        return pairs

    def _retired(self, table: Table, row: int, type_place: int, product_place: int) -> int:
        """The number of a pair that the catalog lacks, if the log may hold it."""
        kind = self._listed["customer type"][type_place]
        product = self._listed["product"][product_place]
        if self._own or product not in self._catalog.product_index:
            return self._log_pairs.number(kind, product)
        cause = (
            f"the customer type {quote(kind)} may not be given {quote(product)}. "
            'Add it to the type\'s "products", or delete the row.'
        )
        self._note(table, row, cause)
        return _UNKNOWN

    def strangers(self) -> list[str]:
        """The products met so far, if the tenant is not known to have had any of them."""
        known, met = len(self._log_pairs.products), self._found["product"].values()
        return [] if any(0 <= place < known for place in met) else self._listed["product"][known:]

    def _cause(self, kind: str, cell: str, matches: list[str]) -> str:
        if not cell.strip():
            return f"the {kind} is empty. Fill it in, or delete the row."
        if stray_line(cell):
            shown = quote(cell.encode(errors="surrogateescape").decode(errors="replace"))
            return f"the {kind} {shown} is not UTF-8. Save the file as UTF-8."
        if matches:
            either = " or ".join(map(quote, matches[:2]))
            return f"the {kind} {quote(cell)} may mean {either}. Spell it exactly."
        if not _is_name(cell.strip()):
            return (
                f"the {kind} {quote(cell)} is not a name. "
                f"Give it at most {MAX_NAME} printable characters."
            )
        if kind == "product":
            return self._log_pairs.no_such_product(cell.strip())
        return no_such(kind, cell.strip(), self._catalog.types)

    def _note(self, table: Table, row: int, cause: str) -> None:
        self.faults.setdefault(cause, (table.lines[row], table.where(row)))
        if len(self.faults) >= _MOST_FAULTS:
            raise Invalid(
                f"{self.refusal(table.source)}\nThere may be more. Is it the right column?"
            )

    def refusal(self, source: str) -> Invalid:
        faults = sorted(self.faults.items(), key=lambda fault: fault[1][0])
        return Invalid(f"{source}: " + "\n".join(f"{at}: {cause}" for cause, (_, at) in faults))
