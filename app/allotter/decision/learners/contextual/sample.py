"""Examples made ready for regression: grouped by product, centred, and of one scale."""

import numpy as np

from allotter.decision.learners.contextual.packing import Floats
from allotter.tenant.catalog import Catalog, FloatArray, IntArray

_MAX_FEATURES = 8
_SAME_SCALE = np.log(4.0)  # variances within this ratio of the typical one are taken for equal
_SCALE_DOUBT = 10.0  # examples that a group needs before its own variance counts for half


def by_product(catalog: Catalog, pair: IntArray) -> IntArray:
    """The order that a sample needs: by product, the most tried first, then oldest first."""
    product = catalog.pair_product[pair]
    return np.lexsort((product, -np.bincount(product)[product]))


class Sample:
    """The layout of examples that are in the order of `by_product`.

    Here a product is a position in `products`, and a cell a position in `pairs`. Each pair's mean
    is the typed learner's job, so everything is centred within cells.
    """

    def __init__(self, catalog: Catalog, pair: IntArray, weight: FloatArray) -> None:
        given = catalog.pair_product[pair]
        firsts = np.flatnonzero(np.diff(given, prepend=-1))
        sizes = np.diff(firsts, append=len(pair))
        untried = np.setdiff1d(np.arange(len(catalog.products)), given)
        self.products: IntArray = np.concatenate((given[firsts], untried))
        self.product: IntArray = np.arange(len(firsts)).repeat(sizes)
        self.spans = [slice(first, first + size) for first, size in zip(firsts, sizes, strict=True)]
        self.type: IntArray = catalog.pair_type[pair]
        self.weight = weight
        self.pairs, self.cell = np.unique(pair, return_inverse=True)
        self.counts: FloatArray = np.bincount(self.cell, weight).astype(float)
        self.own_share: FloatArray = weight / self.counts[self.cell]  # of its cell's mean
        self.loadings = _loadings(catalog)[self.products]

    def cell_means(self, values: FloatArray) -> FloatArray:
        means: FloatArray = np.bincount(self.cell, self.own_share * values).astype(float)
        return means

    def centred(self, values: FloatArray) -> FloatArray:
        return values - self.cell_means(values)[self.cell]

    def centred_columns(self, x: Floats) -> Floats:
        means = np.column_stack([self.cell_means(column) for column in x.T])
        centred: Floats = x - means.astype(np.float32)[self.cell]
        return centred

    def scales(self, centred: FloatArray, types: int) -> tuple[FloatArray, FloatArray]:
        """Per type and per product, factors whose product is about the spread of the rewards."""
        freedom = self.weight * (1 - self.own_share)
        by_type = _spreads(self.type, self.weight * centred**2, freedom, types)
        squares = self.weight * (centred / by_type[self.type]) ** 2
        per_product = _spreads(self.product, squares, freedom, len(self.products))
        left = (squares / per_product[self.product] ** 2).sum() / max(freedom.sum(), 1e-9)
        return by_type * (left**0.5 or 1.0), per_product


def _spreads(group: IntArray, squares: FloatArray, freedom: FloatArray, size: int) -> FloatArray:
    count, total = np.bincount(group, freedom, size), np.bincount(group, squares, size)
    varied = (total > 1e-200) & (count > 1e-6)
    if not varied.any():
        return np.ones(size)
    logs = np.log(total[varied] / count[varied])
    typical = np.average(logs, weights=count[varied])
    gap = -np.log1p(count / _SCALE_DOUBT)
    gap[varied] = (logs - typical) * count[varied] / (count[varied] + _SCALE_DOUBT)
    gap *= np.clip(np.abs(gap) / _SAME_SCALE - 1, 0, 1)
    spreads: FloatArray = np.exp((typical + gap) / 2)
    return spreads


def _loadings(catalog: Catalog) -> FloatArray:
    """Per product, 1 and then the main components of its standardised features."""
    ones = np.ones((len(catalog.products), 1))
    if catalog.product_features is None:
        return ones
    features = catalog.product_features - catalog.product_features.mean(axis=0)
    spread = features.std(axis=0)
    features = features[:, spread > 1e-12] / spread[spread > 1e-12]
    if not features.size:
        return ones
    left, sizes, _ = np.linalg.svd(features / features.shape[1] ** 0.5, full_matrices=False)
    return np.column_stack((ones, (left * sizes)[:, sizes > 1e-6][:, :_MAX_FEATURES]))
