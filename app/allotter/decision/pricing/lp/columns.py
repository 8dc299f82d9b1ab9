"""The columns of the allocation LP, and what each earns at given shadow prices."""

import numpy as np

from allotter.tenant.catalog import FloatArray, IntArray


class Layout:
    """Every pair, then a refusal for each type, which is worth nothing and uses nothing."""

    def __init__(
        self, types: int, pair_type: IntArray, pair_product: IntArray, uses: FloatArray
    ) -> None:
        self.types, self.pairs, self.resources = types, len(pair_type), uses.shape[1]
        # Whether NumPy's cost per call outweighs the arithmetic, even that of dense matrices.
        self.is_small = self.pairs + types + self.resources <= 64
        self.pair_type = pair_type
        self.type_index: IntArray = np.concatenate([pair_type, np.arange(types)])
        self.product: IntArray = np.concatenate([pair_product, np.full(types, len(uses))])
        self.uses: FloatArray = np.vstack([uses, np.zeros(self.resources)])
        self._refusals = np.zeros(types)
        self._served, self._starts = np.unique(pair_type, return_index=True)

    def with_refusals(self, values: FloatArray) -> FloatArray:
        return np.concatenate((values, self._refusals))

    def margins(self, values: FloatArray, prices: FloatArray) -> FloatArray:
        """Each column's value less the cost of its resources."""
        costs: FloatArray = self.uses.dot(prices)
        return values - costs.take(self.product, axis=0)

    def best_margins(self, margins: FloatArray) -> FloatArray:
        """Per type."""
        best = np.zeros(self.types)
        best[self._served] = np.maximum.reduceat(margins[: self.pairs], self._starts)
        return np.maximum(best, self._refusals)

    def best_columns(self, margins: FloatArray) -> IntArray:
        """Per type, the column with the highest margin. A refusal wins a tie."""
        winners = np.flatnonzero(margins == self.best_margins(margins)[self.type_index])
        best = np.zeros(self.types, dtype=np.int64)
        np.maximum.at(best, self.type_index[winners], winners)
        return best

    def shares(self, amounts: FloatArray, demand: FloatArray) -> FloatArray:
        """Per pair. Amounts that exceed their type's demand are scaled down to it."""
        given = np.bincount(self.pair_type, amounts, self.types)
        return amounts / np.maximum(demand, given)[self.pair_type]
