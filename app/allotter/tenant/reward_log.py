"""A user's log of past rewards, read from CSV and matched to a tenant's pairs."""

from dataclasses import dataclass

import numpy as np

from allotter.errors import Invalid, no_such, quote
from allotter.formats.csv_numbers import DecimalMark, read_numbers
from allotter.formats.csv_text import Table, read_table
from allotter.formats.decoding import stray_line
from allotter.formats.names import Names
from allotter.tenant.catalog import Catalog, FloatArray, IntArray
from allotter.tenant.values import MAX_MAGNITUDE


@dataclass(frozen=True)
class Columns:
    """Which columns to read, and how."""

    customer_type: str = "customer_type"  # "a,b" names two; their cells 1 and 0 mean the type "1/0"
    product: str = "product"
    reward: str = "reward"
    decimal: DecimalMark | None = None  # needed only if every reward is as unclear as 1,234


@dataclass(frozen=True)
class RewardLog:
    """One entry per row, in the file's order."""

    pairs: IntArray
    rewards: FloatArray


_USUAL = Columns()


def read_log(
    data: bytes, catalog: Catalog, columns: Columns = _USUAL, source: str = "body"
) -> RewardLog:
    """All rows, or an error that names the line and the cause."""
    type_columns = [name.strip() for name in columns.customer_type.split(",")]
    wanted = [*type_columns, columns.product, columns.reward]
    if len(set(wanted)) < len(wanted) or not all(wanted):
        raise Invalid("columns: name a different one for each of the type, product and reward.")
    table = read_table(data, wanted, source)
    if not table.lines:
        raise Invalid(f"{source}: has a header but no rows. Add some.")
    return RewardLog(_pairs(table, catalog), _rewards(table, catalog, columns.decimal))


def _named(cell: str, kind: str, names: Names, known: list[str]) -> str:
    found = names.matches(cell)
    if len(found) == 1:
        return found[0]
    if not cell.strip():
        raise ValueError(f"the {kind} is empty. Fill it in, or delete the row.")
    if stray_line(cell):
        shown = quote(cell.encode(errors="surrogateescape").decode(errors="replace"))
        raise ValueError(f"the {kind} {shown} is not UTF-8. Save the file as UTF-8.")
    if found:
        either = " or ".join(map(quote, found[:2]))
        raise ValueError(f"the {kind} {quote(cell)} may mean {either}. Spell it exactly.")
    raise ValueError(no_such(kind, cell.strip(), known))


def _pairs(table: Table, catalog: Catalog) -> IntArray:
    types, products = Names(catalog.types), Names(catalog.products)

    def pair_for(cells: tuple[str, ...]) -> int:
        *parts, product = cells
        kind = parts[0] if len(parts) == 1 else "/".join(part.strip() for part in parts)
        kind = _named(kind, "customer type", types, catalog.types)
        product = _named(product, "product", products, catalog.products)
        pair = catalog.find_pair(kind, product)
        if pair is None:
            raise ValueError(
                f"the customer type {quote(kind)} may not be given {quote(product)}. "
                'Add it to the type\'s "products", or delete the row.'
            )
        return pair

    found: dict[tuple[str, ...], int] = {}
    pairs = []
    for row, cells in enumerate(zip(*table.columns[:-1], strict=True)):
        if cells not in found:
            try:
                found[cells] = pair_for(cells)
            except ValueError as error:
                raise table.refusal(row, str(error)) from None
        pairs.append(found[cells])
    return np.array(pairs, dtype=np.int64)


def _rewards(table: Table, catalog: Catalog, decimal: DecimalMark | None) -> FloatArray:
    feedback, name = catalog.document.feedback, table.names[-1]
    rewards = read_numbers(table, -1, decimal, blank=feedback.default_reward)
    for row in sorted((int(rewards.argmin()), int(rewards.argmax()))):
        if abs(rewards[row]) > MAX_MAGNITUDE:
            raise table.refusal(row, f"{name}: must be within ±10^15. Count in a larger unit.")
        if objection := feedback.objection(float(rewards[row])):
            raise table.refusal(row, f"{name}: {objection}")
    return rewards
