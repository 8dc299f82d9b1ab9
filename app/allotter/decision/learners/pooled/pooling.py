"""What all the other pairs say about each pair.

A pair's mean reward is modelled as a sum of Gaussian effects:

    [1, X_i]ᵀ A [1, Y_j]       learned once across all pairs
    + u_iᵀ [1, Y_j]            the type's own level and taste
    + h_i v_jᵀ [1, X_i]        the product's own level and appeal
    + h_i e_ij                 the misfit: whatever the rest misses

Without features, only the levels remain. The reach h_i is larger for types that earn more, since
products also differ more for them. One direction of A, the trend, has a variance of its own:
features often pull the same way, and one slope is learned sooner than many.

The variance of each effect is estimated from the data, so features that explain nothing are
ignored. The three regressions are fitted in turn, each to what the others leave (Gaussian belief
propagation).
"""

from dataclasses import dataclass

import numpy as np

from allotter.decision.learners.pooled.regression import Posterior, Table
from allotter.tenant.catalog import Catalog, FloatArray

# The effects, as places in an array of their variances. The overall level's is not estimated.
_OF_X, _OF_Y, _OF_XY, _TREND, _TYPE, _TASTE, _PRODUCT, _APPEAL, _MISFIT, _OVERALL = range(10)

# Each effect's share of the signal before data says otherwise. As in most tables, the levels of
# rows and columns are expected to matter more than their interplay.
_FEATURES = 0.1
_EXPECTED_TREND = 0.5
_LEVEL = 0.45
_INTERPLAY = 0.3  # of two features, or of a feature and a level, relative to either alone
_EXPECTED_MISFIT = 0.04
# With features on both sides, they are expected to leave this much of the levels and the misfit.
_LEVEL_LEFT = 0.02
_MISFIT_LEFT = 0.1

_GUESS_WEIGHT = 1.0
"""Those shares count as one observed effect, which keeps a variance from collapsing to zero."""

_TYPE_WEIGHT = 15.0
"""It takes about this many pairs to show that a type fits worse than the others."""

_SWEEPS = 4  # starting from the last fit's variances; three times as many without them
_WORK = 1e8  # types × products × components², which bounds a sweep to tens of milliseconds
_COMPONENTS = 33  # per side; the weakest of the rest are left to the misfit
_SHARED = 400  # coefficients of A


@dataclass(frozen=True)
class Pooled:
    """Per pair, the mean and variance of its reward, judged without its own observations."""

    mean: FloatArray
    variance: FloatArray
    of_product: FloatArray  # the share of `variance` that is doubt about the product as a whole
    effects: FloatArray  # the variance of each


def _scaled(features: FloatArray) -> FloatArray:
    scaled: FloatArray = features / np.maximum(np.abs(features).max(axis=0), 1e-300)
    return scaled


def _components(features: FloatArray | None, items: int) -> FloatArray:
    """A column of ones, then the principal components of the standardised features."""
    ones = np.ones((items, 1))
    if features is None:
        return ones
    scaled = _scaled(features)
    varies = scaled.std(axis=0) > 1e-12
    if not varies.any():
        return ones
    scaled = scaled[:, varies]
    left, sizes, _ = np.linalg.svd((scaled - scaled.mean(axis=0)) / scaled.std(axis=0), False)
    scores = (left * sizes)[:, sizes > 1e-8 * sizes[0]]
    return np.hstack([ones, scores / np.sqrt(varies.sum())])


def _bulk(features: FloatArray | None, components: FloatArray) -> FloatArray:
    """How much each item has of the average item's features, as weights of the components."""
    if features is None or np.abs(average := _scaled(features).mean(axis=0)).max() < 1e-9:
        return np.eye(1, components.shape[1]).ravel()
    weights: FloatArray = _scaled(features) @ average @ components / (components**2).sum(axis=0)
    return weights


def _trend(catalog: Catalog, x: FloatArray, y: FloatArray) -> FloatArray:
    """The A that multiplies the type's bulk by the product's, with mean 0 and variance 1."""
    trend = np.kron(_bulk(catalog.type_features, x), _bulk(catalog.product_features, y))
    level, trend[0] = trend[0], 0.0
    spread = float(trend**2 @ np.kron((x**2).mean(axis=0), (y**2).mean(axis=0))) ** 0.5
    return trend / spread if spread > 1e-9 * level else np.zeros(len(trend))


class Pooling:
    """The model that predicts each pair's mean from all the other pairs."""

    def __init__(self, catalog: Catalog) -> None:
        self._type, product = catalog.pair_type, catalog.pair_product
        types, products = len(catalog.types), len(catalog.products)
        self._choices = np.diff(catalog.first_pair)
        self._by_type = Table(self._type, product, (types, products))
        self._by_product = Table(product, self._type, (products, types))
        most = min(_COMPONENTS, int((_WORK / (types * products)) ** 0.5))
        self._x = _components(catalog.type_features, types)[:, :most]
        self._y = _components(catalog.product_features, products)[:, :most]

        p, q = self._x.shape[1], self._y.shape[1]
        tastes, appeals = [_TYPE] + [_TASTE] * (q - 1), [_PRODUCT] + [_APPEAL] * (p - 1)
        level, misfit = _LEVEL, _EXPECTED_MISFIT
        if p > 1 and q > 1:
            level, misfit = level * _LEVEL_LEFT, misfit * _MISFIT_LEFT
        own = level, level * _INTERPLAY
        self._expected = np.array(
            [_FEATURES, _FEATURES, _FEATURES * _INTERPLAY, _EXPECTED_TREND, *own, *own, misfit]
        )

        while p * q > _SHARED:
            p, q = (p - 1, q) if p > q else (p, q - 1)
        x, y = self._x[:, :p], self._y[:, :q]
        self._shared = x, y, np.column_stack((np.eye(p * q), _trend(catalog, x, y)))
        shared = np.full((p, q), _OF_XY)
        shared[:, 0], shared[0, :], shared[0, 0] = _OF_X, _OF_Y, _OVERALL
        # For each regression, the effect that each of its coefficients belongs to.
        self._effects = np.append(shared, _TREND), np.array(tastes), np.array(appeals)

    def fit(
        self,
        means: FloatArray,
        precision: FloatArray,
        reach: FloatArray,
        effects: FloatArray | None,
    ) -> Pooled:
        """Fit to each pair's observed mean and its precision, in units where the signal is 1.

        `reach` has each type's h_i; `effects` come from the last fit, if any.
        """
        sweeps = 3 * _SWEEPS if effects is None else _SWEEPS
        effects = self._expected if effects is None else effects
        misfit = np.full(len(means), effects[_MISFIT])
        mean, variance = np.zeros((2, 3, len(means)))  # what each regression says of each pair
        variance[1:] = effects[[_TYPE, _PRODUCT], None]
        for sweep in range(sweeps):
            squares, determined = np.zeros((2, _OVERALL + 1))
            deviations = np.sqrt(np.append(effects, 1.0))
            for part, members in enumerate(self._effects):
                mean[part] = variance[part] = 0.0
                weight = precision / (1 + precision * (misfit + variance.sum(axis=0)))
                target = means - mean.sum(axis=0)
                fit = self._regress(part, target, weight, deviations[members], reach)
                mean[part], variance[part] = fit.mean, fit.variance
                np.add.at(squares, members, fit.squares)
                np.add.at(determined, members, fit.determined)

            doubt, residual = misfit + variance.sum(axis=0), means - mean.sum(axis=0)
            weight = precision / (1 + precision * doubt)
            if not sweep:
                continue  # The first regressions have not yet heard of the later ones.
            widening, share = reach[self._type] ** 2, misfit * weight
            missed = (share * residual) ** 2 / widening
            squares[_MISFIT], determined[_MISFIT] = missed.sum(), share.sum()
            # MacKay's update: the coefficients' squares over the number that the data determine.
            guess = _GUESS_WEIGHT * self._expected
            effects = (squares[:_OVERALL] + guess) / (determined[:_OVERALL] + _GUESS_WEIGHT)
            effects = np.minimum(effects, 1e6)
            by_type = (np.bincount(self._type, missed) + _TYPE_WEIGHT * effects[_MISFIT]) / (
                np.bincount(self._type, share) + _TYPE_WEIGHT
            )
            misfit = np.clip(by_type, effects[_MISFIT], 1e6)[self._type] * widening
        whole = variance.sum(axis=0) + misfit
        return Pooled(mean.sum(axis=0), whole, variance[2] / whole, effects)

    def _regress(
        self,
        part: int,
        target: FloatArray,
        weight: FloatArray,
        prior: FloatArray,
        reach: FloatArray,
    ) -> Posterior:
        if part == 0:
            return self._by_type.fit_shared(target, weight, *self._shared, prior)
        if part == 1:
            return self._by_type.fit_rows(target, weight, self._y, prior)
        return self._by_product.fit_rows(target, weight, self._x * reach[:, None], prior)
