"""A tenant document as arrays."""

from collections.abc import Sequence
from functools import cached_property, lru_cache
from hashlib import blake2b

import numpy as np
from numpy.typing import NDArray

from allotter.tenant.calendar import Calendar
from allotter.tenant.document import TenantDocument
from allotter.tenant.values import MILLIONTHS, to_millionths

FloatArray = NDArray[np.float64]
IntArray = NDArray[np.int64]
BoolArray = NDArray[np.bool_]


def _matrix(rows: list[list[float] | None]) -> FloatArray | None:
    return None if rows[0] is None else np.array(rows, dtype=float)


@lru_cache(maxsize=8192)
def name_hash(name: str) -> int:
    """32 bits that stand for a name where space is short. They are stored, so they never change."""
    return int.from_bytes(blake2b(name.encode(errors="replace"), digest_size=4).digest())


def rate_table(rates: Sequence[float | list[float] | None]) -> FloatArray:
    """Arrival rates as types × equal steps of the horizon."""
    steps = int(np.lcm.reduce([np.size(rate or 0.0) for rate in rates]))
    return np.array([np.repeat(rate or 0.0, steps // np.size(rate or 0.0)) for rate in rates])


class Catalog:
    """Positions for names, and one flat list of the eligible (type, product) pairs.

    Pairs are sorted by type: those of type i are `first_pair[i]` up to `first_pair[i + 1]`.
    """

    def __init__(self, document: TenantDocument) -> None:
        self.document = document
        self.types = list(document.customer_types)
        self.products = list(document.products)
        self.resources = list(document.resources)
        self.type_index = {name: i for i, name in enumerate(self.types)}
        self.product_index = {name: j for j, name in enumerate(self.products)}
        self.resource_index = {name: k for k, name in enumerate(self.resources)}

        capacity = [to_millionths(each.capacity) for each in document.resources.values()]
        self.capacity: IntArray = np.array(capacity, dtype=np.int64)  # in millionths
        self.exact_uses: IntArray = np.zeros((len(self.products), len(capacity)), dtype=np.int64)
        for j, product in enumerate(document.products.values()):
            for name, amount in product.uses.items():
                self.exact_uses[j, self.resource_index[name]] = to_millionths(amount)
        self.uses: FloatArray = self.exact_uses / MILLIONTHS  # a_jk
        resources = document.resources.values()
        minimum = [to_millionths(each.minimum) if each.minimum else 0 for each in resources]
        self.minimum: IntArray = np.array(minimum, dtype=np.int64)  # in millionths
        self.charged_later: BoolArray = np.array([r.charged == "later" for r in resources], bool)
        self.calendar = Calendar(document.horizon, document.resources, document.products)

        kinds = list(document.customer_types.values())
        pairs = [
            (i, self.product_index[product], kind.known_rewards.get(product, np.nan))
            for i, kind in enumerate(kinds)
            for product in (self.products if kind.products is None else kind.products)
        ]
        self.pair_index = {(i, j): pair for pair, (i, j, _) in enumerate(pairs)}
        self.pair_type: IntArray = np.array([i for i, _, _ in pairs], dtype=np.int64)
        self.pair_product: IntArray = np.array([j for _, j, _ in pairs], dtype=np.int64)
        self.known_rewards: FloatArray = np.array([known for _, _, known in pairs], dtype=float)
        self.known: BoolArray = ~np.isnan(self.known_rewards)
        self.first_pair: list[int] = np.searchsorted(self.pair_type, range(len(kinds) + 1)).tolist()

        self.type_features = _matrix([kind.features for kind in kinds])  # X
        self.product_features = _matrix([each.features for each in document.products.values()])  # Y

    @property
    def pairs(self) -> int:
        return len(self.pair_type)

    @cached_property
    def pair_hashes(self) -> IntArray:
        """Per pair, a number that is the same in every document that has the pair."""
        types, products = (np.array([*map(name_hash, n)]) for n in (self.types, self.products))
        hashes: IntArray = types[self.pair_type] >> 1 << 32 | products[self.pair_product]
        return hashes

    def pairs_of(self, type_index: int) -> slice:
        return slice(self.first_pair[type_index], self.first_pair[type_index + 1])

    def pair_names(self, pair: int) -> tuple[str, str]:
        return self.types[self.pair_type[pair]], self.products[self.pair_product[pair]]

    def find_pair(self, customer_type: str, product: str) -> int | None:
        key = (self.type_index.get(customer_type, -1), self.product_index.get(product, -1))
        return self.pair_index.get(key)
