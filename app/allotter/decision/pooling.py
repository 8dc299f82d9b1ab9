"""What all the other pairs say about each pair: the prior of the `adaptive` learner.

A pair's mean reward is modelled as a sum of Gaussian effects:

    [1, X_i]ᵀ A [1, Y_j]   learned once across all pairs
    + u_iᵀ [1, Y_j]        the type's own level and taste
    + v_jᵀ [1, X_i]        the product's own level and appeal
    + e_ij                 whatever the rest misses

Without features, only the levels remain. The variance of each effect is estimated from the data,
so features that explain nothing are ignored. The three regressions are fitted in turn, each to
what the others leave (Gaussian belief propagation), which costs time in proportion to the pairs.
"""

from dataclasses import dataclass

import numpy as np

from allotter.tenant.catalog import Catalog, FloatArray, IntArray

EFFECTS = 8
"""Variances that are estimated: of A's three parts, of u's two, of v's two, and of e."""

_FLAT = -1  # marks the overall level, whose variance is fixed and wide
_EXPECTED = 0.1  # each effect's share of the signal, before data says otherwise
_EXPECTED_WEIGHT = 1.0  # in observed effects
_SWEEPS = 4
_REACH = 0.5
_RM = 1.0
_OWNF = 0.1
_MIS = 1.0
_TYPE_WEIGHT = 10.0  # how many pairs it takes for a type's misfit to count as its own
_SHARED_WORK = 3e8  # pairs × coefficients², for A
_GROUP_WORK = 3e6  # the same, for u and for v


@dataclass(frozen=True)
class Pooled:
    """Per pair, the mean and variance of its reward, judged without its own observations."""

    mean: FloatArray
    variance: FloatArray
    effects: FloatArray


def _components(features: FloatArray | None, items: int) -> FloatArray:
    """A column of ones, then the principal components of the standardised features."""
    ones = np.ones((items, 1))
    if features is None:
        return ones
    scaled = features / np.maximum(np.abs(features).max(axis=0), 1e-300)
    varies = scaled.std(axis=0) > 1e-12
    if not varies.any():
        return ones
    scaled = scaled[:, varies]
    left, sizes, _ = np.linalg.svd((scaled - scaled.mean(axis=0)) / scaled.std(axis=0), False)
    scores = (left * sizes)[:, sizes > 1e-8 * sizes[0]]
    return np.hstack([ones, scores / np.sqrt(varies.sum())])


class _Regression:
    """One Bayesian linear regression per group of pairs."""

    def __init__(self, group: IntArray, design: FloatArray, effect: IntArray) -> None:
        self.effect = effect  # per column, whose variance its coefficients have
        self._design = design
        _, self._group = np.unique(group, return_inverse=True)
        self._order = np.argsort(self._group, kind="stable")
        self._starts = np.flatnonzero(np.diff(self._group[self._order], prepend=-1))

    def _sums(self, rows: FloatArray) -> FloatArray:
        return np.add.reduceat(rows[self._order], self._starts)

    def fit(
        self, target: FloatArray, weight: FloatArray, prior: FloatArray, reach
    ) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
        """Leave-one-out means and variances per pair; per column, Σ coefficient² and its dof."""
        design = self._design * np.sqrt(prior) * reach
        weighted = design * weight[:, None]
        identity = np.eye(len(prior))
        if len(self._starts) == 1:
            covariance = np.linalg.inv(weighted.T @ design + identity)[None]
            coefficients = (target @ weighted) @ covariance
            projected = design @ covariance[0]
        else:
            gram = self._sums(weighted[:, :, None] * design[:, None, :])
            covariance = np.linalg.inv(gram + identity)
            coefficients = np.einsum(
                "gab,gb->ga", covariance, self._sums(weighted * target[:, None])
            )
            projected = np.einsum("pab,pb->pa", covariance[self._group], design)
        mean = np.einsum("pa,pa->p", design, coefficients[self._group])
        variance = np.maximum(np.einsum("pa,pa->p", design, projected), 0.0)
        rest = np.maximum(1 - weight * variance, 1e-9)
        determined = np.maximum(1 - np.einsum("gaa->ga", covariance), 0.0)
        return (
            (mean - (1 - rest) * target) / rest,
            variance / rest,
            (coefficients**2).sum(axis=0) * prior,
            determined.sum(axis=0),
        )


class Pooling:
    def __init__(self, catalog: Catalog) -> None:
        self._kind = kind = catalog.pair_type
        x = _components(catalog.type_features, len(catalog.types))
        y = _components(catalog.product_features, len(catalog.products))
        # The weakest components are left to e_ij where there are too many to fit quickly.
        shared = min(
            400, int((_SHARED_WORK / max(catalog.pairs, 1)) ** 0.5), 4e6 // max(catalog.pairs, 1)
        )
        own = min(33, int((_GROUP_WORK / max(catalog.pairs, 1)) ** 0.5))
        p, q = x.shape[1], y.shape[1]
        self._both = p > 1 and q > 1
        while p * q > shared:
            p, q = (p - 1, q) if p > q else (p, q - 1)
        both = x[kind, :p, None] * y[catalog.pair_product, None, :q]
        effect = np.full((p, q), 2)
        effect[:, 0], effect[0, :], effect[0, 0] = 0, 1, _FLAT
        tastes, appeals = y[catalog.pair_product, :own], x[kind, :own]
        self._regressions = [
            _Regression(np.zeros_like(kind), both.reshape(len(kind), p * q), effect.ravel()),
            _Regression(kind, tastes, 3 + (np.arange(tastes.shape[1]) > 0)),
            _Regression(catalog.pair_product, appeals, 5 + (np.arange(appeals.shape[1]) > 0)),
        ]

    def fit(
        self, means: FloatArray, precision: FloatArray, level: float, effects: FloatArray | None
    ) -> Pooled:
        """Fit to each pair's observed mean and its precision, in units where the signal is 1.

        `level` is the variance of the overall level; `effects` come from the last fit, if any.
        """
        sweeps = 10 if effects is None else int(_SWEEPS)
        reach = np.ones(len(means))
        expected = np.full(EFFECTS + 1, _EXPECTED)
        expected[7] *= _MIS
        if self._both:
            expected[3:] *= _OWNF
        variances = expected[:-1] if effects is None else effects
        misfit = np.full(len(means), variances[-1])
        mean, variance = np.zeros((2, len(self._regressions), len(means)))
        variance[1:] = variances[[3, 5], None]
        for sweep in range(sweeps):
            squares, dof = np.zeros((2, EFFECTS + 1))
            for r, regression in enumerate(self._regressions):
                mean[r] = variance[r] = 0.0
                weight = precision / (1 + precision * (misfit + variance.sum(axis=0)))
                prior = np.append(variances, level)[regression.effect]
                fitted = regression.fit(
                    means - mean.sum(axis=0), weight, prior, reach[:, None] if r == 2 else 1.0
                )
                mean[r], variance[r] = fitted[:2]
                np.add.at(squares, regression.effect, fitted[2])
                np.add.at(dof, regression.effect, fitted[3])
            if _REACH:
                gain = precision * (misfit + variance.sum(axis=0))
                best = (mean.sum(axis=0) + gain * means) / (1 + gain)
                levels = (np.bincount(self._kind, best) / np.maximum(np.bincount(self._kind), 1))[
                    self._kind
                ]
                reach = (
                    np.clip(levels / levels.mean(), 0.3, 3) ** _REACH
                    if levels.min() > 0
                    else np.ones(len(means))
                )
            if not sweep:
                continue
            share = misfit * precision / (1 + precision * (misfit + variance.sum(axis=0)))
            missed = (share * (means - mean.sum(axis=0))) ** 2 / reach ** (2 * _RM)
            squares[EFFECTS - 1], dof[EFFECTS - 1] = missed.sum(), share.sum()
            # MacKay's update, pulled toward a prior guess so that no variance collapses to zero.
            variances = ((squares + _EXPECTED_WEIGHT * expected) / (dof + _EXPECTED_WEIGHT))[:-1]
            variances = np.minimum(variances, 1e6)
            by_type = (np.bincount(self._kind, missed) + _TYPE_WEIGHT * variances[-1]) / (
                np.bincount(self._kind, share) + _TYPE_WEIGHT
            )
            misfit = np.maximum(by_type, variances[-1])[self._kind] * reach ** (2 * _RM)
        return Pooled(mean.sum(axis=0), variance.sum(axis=0) + misfit, variances)
