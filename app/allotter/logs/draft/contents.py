"""What a log holds, once its columns are known: names, traffic and the range of rewards."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from allotter.errors import Invalid, quote
from allotter.formats.decoding import readings, stray_line
from allotter.logs import own_log
from allotter.logs.columns import listed
from allotter.logs.draft.roles import Roles
from allotter.logs.draft.survey import rows_of
from allotter.logs.matching import NOTHING, type_names
from allotter.logs.numbers import is_empty
from allotter.logs.reward_log import LogReader
from allotter.logs.source import Source
from allotter.tenant.catalog import Catalog
from allotter.tenant.document import MAX_PRODUCTS, MAX_TYPES, TenantDocument
from allotter.tenant.validation import validated


@dataclass(frozen=True)
class Contents:
    """The rows of each type and product, and what the rewards are like."""

    types: dict[str, int]
    products: dict[str, int]
    empty_rewards: int
    lowest: float
    highest: float
    is_binary: bool


def contents_of(source: Source, roles: Roles) -> Contents:
    """Reads the log as `import` would, so that it refuses the same faults."""
    types, products, empty = _names(source, roles)
    skeleton: dict[str, Any] = {"horizon": {"arrivals": 1}, "products": dict.fromkeys(products)}
    if types:
        skeleton["customer_types"] = dict.fromkeys(types)
    if empty:
        skeleton["feedback"] = {"default_reward": 0}
    try:
        catalog = Catalog(validated(TenantDocument, skeleton))
    except Invalid as error:
        raise Invalid(f"{source.name}: does not make a tenant: {error}") from None
    per_type, per_product = np.zeros(len(catalog.types)), np.zeros(len(catalog.products))
    lowest, highest, is_binary = np.inf, -np.inf, True
    for part in LogReader(source, catalog, roles.columns, every_arrival=True):
        served, rewards = part.pairs != NOTHING, part.rewards[~np.isnan(part.rewards)]
        given = catalog.pair_product[part.pairs[served]]
        per_product += np.bincount(given, part.weights()[served], len(per_product))
        per_type += np.bincount(part.type_indexes(catalog), part.weights(), len(per_type))
        lowest, highest = rewards.min(initial=lowest), rewards.max(initial=highest)
        is_binary = is_binary and bool(np.isin(rewards, (0, 1)).all())
    return Contents(
        dict(zip(catalog.types, map(int, per_type), strict=True)),
        dict(zip(catalog.products, map(int, per_product), strict=True)),
        empty,
        float(lowest),
        float(highest),
        is_binary,
    )


def _names(source: Source, roles: Roles) -> tuple[list[str], list[str], int]:
    """The types, the products, and how many rewards are empty."""
    columns, types, products, empty = roles.columns, Counter[str](), Counter[str](), 0
    for table in rows_of(source, columns.required(roles.is_typed), columns.sheet):
        products.update(table.texts(columns.product))
        if roles.is_typed:
            types.update(type_names(table, listed(columns.customer_type)))
        if not own_log.is_own_log(table.header):
            cells = Counter(table.texts(columns.reward))
            empty += sum(count for cell, count in cells.items() if is_empty(cell))
        for option, name, found, most in (
            ("--product-column", columns.product, products, MAX_PRODUCTS),
            ("--type-column", columns.customer_type, types, MAX_TYPES),
        ):
            if len(found) > most:
                raise Invalid(
                    f"{source.name}: {quote(name)} has over {most:,} different values. "
                    f"Name another column with {option}."
                )
    return _spellings(types), _spellings(products), empty


def _spellings(cells: Counter[str]) -> list[str]:
    """Each name once, as it is most often written."""
    names: dict[str, str] = {}
    for cell, _ in cells.most_common():
        name = (next(readings(cell), cell) if stray_line(cell) else cell).strip()
        names.setdefault(name.casefold(), name)
    return sorted(filter(None, names.values()))
