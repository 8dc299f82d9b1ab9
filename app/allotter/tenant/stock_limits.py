"""Which tenants `policy.pricing: stock` can price: its tables have a cell for every unit."""

import math
from collections import Counter
from typing import TYPE_CHECKING

from allotter.tenant.values import MILLIONTHS, to_millionths

if TYPE_CHECKING:
    from allotter.tenant.document import TenantDocument

TABLE_ROWS = 80
"""The moments for which values are stored. With MAX_CELLS, that is 1.6 MB."""
MAX_UNITS = 400
MAX_CELLS = 2_500
"""Resources × the units of the largest."""
MAX_WORK = 20_000
"""The (type, product, resource) triples that can occur × the units of the largest resource."""

_MEND = 'or set policy.pricing to "lp"'


def unit_sizes(document: "TenantDocument") -> list[int]:
    """Per resource, in millionths: the largest amount that divides what every product takes."""
    sizes = dict.fromkeys(document.resources, 0)
    for product in document.products.values():
        for name, amount in product.uses.items():
            sizes[name] = math.gcd(sizes[name], to_millionths(amount))
    return [size or MILLIONTHS for size in sizes.values()]


def check_stock(document: "TenantDocument") -> None:
    """Raises a ValueError that names the field and the mend."""
    takers = Counter(
        product
        for kind in document.customer_types.values()
        for product in (document.products if kind.products is None else kind.products)
    )
    uses = Counter[str]()
    for name, types in takers.items():
        uses.update(
            {each: types for each, amount in document.products[name].uses.items() if amount}
        )

    most = 0
    for (name, resource), size in zip(
        document.resources.items(), unit_sizes(document), strict=True
    ):
        units = to_millionths(resource.capacity) // size if uses[name] else 0
        if units > MAX_UNITS:
            raise ValueError(
                f"resources.{name}.capacity: is {units:,} units of {size / MILLIONTHS:g}, and "
                f'"stock" pricing takes at most {MAX_UNITS}. Make the amounts in "uses" multiples '
                f"of a larger unit, {_MEND}, which loses little on a stock this large."
            )
        most = max(most, units)
    for field, count, what, limit in (
        ("resources", len(document.resources), "resources", MAX_CELLS),
        ("customer_types", uses.total(), "uses of a resource by a type's product", MAX_WORK),
    ):
        if count * most > limit:
            raise ValueError(
                f'{field}: the tables of "stock" pricing would be too large: {count:,} {what} × '
                f"{most} units is over {limit:,}. Split the tenant, {_MEND}."
            )
