"""A vertex of the allocation LP, and the test of whether it is optimal for new numbers."""

import numpy as np

from allotter.tenant.catalog import FloatArray, IntArray

TOLERANCE = 1e-11


class Layout:
    """The LP's columns: every pair, then a refusal for each type, worth and using nothing."""

    def __init__(
        self, types: int, pair_type: IntArray, pair_product: IntArray, uses: FloatArray
    ) -> None:
        self.types, self.pairs = types, len(pair_type)
        self.kind: IntArray = np.concatenate([pair_type, np.arange(types)])
        self.product: IntArray = np.concatenate([pair_product, np.full(types, len(uses))])
        self.uses: FloatArray = np.vstack([uses, np.zeros(uses.shape[1])])
        self._refusals = np.zeros(types)
        self._by_type = np.argsort(self.kind, kind="stable")
        self._starts = np.searchsorted(self.kind[self._by_type], np.arange(types))

    def with_refusals(self, values: FloatArray) -> FloatArray:
        return np.concatenate((values, self._refusals))

    def margins(self, values: FloatArray, prices: FloatArray) -> FloatArray:
        """Each column's value less the cost of its resources."""
        return values - self.uses.dot(prices)[self.product]

    def best_columns(self, margins: FloatArray) -> IntArray:
        """For each type, the column with the highest margin."""
        ordered = margins[self._by_type]
        top = np.maximum.reduceat(ordered, self._starts)
        winners = np.flatnonzero(ordered == top[self.kind[self._by_type]])
        return self._by_type[winners[np.searchsorted(winners, self._starts)]]


class Basis:
    """Each type has one basic column, its key, that takes the demand the others leave.

    The other basic columns, the splits, are as many as the binding resources. So the matrix to
    invert has a row per binding resource, however many types there are.
    """

    def __init__(self, layout: Layout, basic: IntArray, binding: IntArray) -> None:
        """Raises LinAlgError if these columns and resources do not form a basis."""
        keys = np.full(layout.types, -1)
        keys[layout.kind[basic]] = basic
        splits = basic[keys[layout.kind[basic]] != basic]
        if len(basic) - len(splits) != layout.types or len(splits) != len(binding):
            raise np.linalg.LinAlgError
        self._layout, self._binding, self._splits = layout, binding, splits
        self._split_type = layout.kind[splits]
        self._split_key = keys[self._split_type]
        self._key_of_column = keys[layout.kind]
        self._key_uses = layout.uses[layout.product[keys]]
        self._swap_uses = layout.uses[layout.product[splits]] - self._key_uses[self._split_type]
        self._inverse = np.linalg.inv(self._swap_uses[:, binding])
        self._all_on_keys = np.zeros(len(layout.kind))
        self._all_on_keys[keys] = 1.0
        self.keys = keys

    def prices(self, values: FloatArray) -> FloatArray:
        """The prices at which every split ties with its key."""
        prices = np.zeros(self._key_uses.shape[1])
        prices[self._binding] = self._inverse.dot(values[self._splits] - values[self._split_key])
        return prices

    def shares(self, capacity: FloatArray, demand: FloatArray) -> FloatArray | None:
        """The shares that use up the binding resources, or None if they are not feasible."""
        slack = capacity - demand.dot(self._key_uses)
        moved = slack[self._binding].dot(self._inverse)
        slack -= moved.dot(self._swap_uses)
        slack[self._binding] = 0.0
        moved /= demand[self._split_type]
        shares = self._all_on_keys.copy()
        shares[self._splits] = moved
        np.subtract.at(shares, self._split_key, moved)
        if not _least(shares) >= -TOLERANCE or not _least(slack + TOLERANCE * capacity) >= 0:
            return None
        return np.maximum(shares[: self._layout.pairs], 0.0)

    def optimum(
        self, values: FloatArray, capacity: FloatArray, demand: FloatArray
    ) -> tuple[FloatArray, FloatArray] | None:
        """Shares and prices, if they prove each other optimal for these numbers."""
        prices = self.prices(values)
        margins = self._layout.margins(values, prices)
        allowed = -TOLERANCE * values[values.argmax()]
        if not min(_least(margins[self._key_of_column] - margins), _least(prices)) >= allowed:
            return None
        shares = self.shares(capacity, demand)
        return None if shares is None else (shares, np.maximum(prices, 0.0))


def _least(numbers: FloatArray) -> float:
    # On short arrays, argmin takes a fifth of the time of min.
    return float(numbers[numbers.argmin()]) if len(numbers) else 0.0
