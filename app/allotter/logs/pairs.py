"""The pairs of a customer type and a product that a log may name."""

from collections.abc import Iterable

from allotter.errors import Invalid, no_such
from allotter.tenant.catalog import Catalog
from allotter.tenant.document import MAX_PAIRS


class LogPairs:
    """Numbers a log's pairs: those of the catalog as it does, and retired ones after them.

    `retired` names the products that the tenant is known to have had.
    """

    def __init__(self, catalog: Catalog, retired: Iterable[str] = ()) -> None:
        self.catalog = catalog
        self.products = dict.fromkeys([*catalog.products, *retired])  # that it has, or has had
        self.takes_any_product = catalog.document.unknown_products == "ignore"
        self._numbers: dict[tuple[str, str], int] = {}
        self._retired: list[tuple[str, str]] = []

    def number(self, customer_type: str, product: str) -> int:
        names = customer_type, product
        if (pair := self.catalog.find_pair(*names)) is not None:
            return pair
        if names not in self._numbers:
            if len(self._retired) >= MAX_PAIRS:
                raise Invalid(
                    f"product: the log has over {MAX_PAIRS:,} pairs of a type and a product that "
                    "the tenant lacks. Is it the right column?"
                )
            self._numbers[names] = self.catalog.pairs + len(self._retired)
            self._retired.append(names)
        return self._numbers[names]

    def names(self, pair: int) -> tuple[str, str]:
        place = pair - self.catalog.pairs
        return self.catalog.pair_names(pair) if place < 0 else self._retired[place]

    def no_such_product(self, name: str) -> str:
        return (
            f"{no_such('product', name, self.catalog.products)} "
            'If it is retired, give the tenant "unknown_products": "ignore".'
        )
