"""Bayesian linear regression: weights that all products share, and each product's difference.

    weights of product j = Σ_k loading_jk · shared_k + own_j

The first loading is 1, so shared_0 is the customer's own level; the others are the product's
features. Each group of columns has a prior variance for each of the three, fitted to the evidence
(MacKay's updates), so a field that explains nothing loses its say.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from allotter.decision.learners.contextual.packing import Floats
from allotter.decision.learners.contextual.sample import Sample
from allotter.tenant.catalog import FloatArray, IntArray

_LEVEL, _FEATURES, _OWN = range(3)
_MAX_SHARED = 400  # coefficients
_MAX_OWNERS = 256  # products with weights of their own
_MAX_COVARIANCES = 2_000_000  # numbers, which bounds the owners where there are many columns
_MAX_ROOTS = 30_000  # numbers, which each prediction multiplies by
_SWEEPS = 6

_LEAST_DOUBT = 0.1
"""For exploring, this share of the first guess is added to each variance: an effect that has not
shown yet may be one that was never tried."""

_POOLING = 0.5
"""The variance of a typical group counts as this many observed coefficients of each group."""

_GUESS = 0.1
"""The share of the rewards' variance that all columns are expected to explain, before any data."""


@dataclass(frozen=True)
class LinearFit:
    """The posterior. Products are those of the sample."""

    level: FloatArray  # per column, the weight that all products share
    weights: FloatArray  # products × columns, with the shared part
    # For the products with own weights, and then for any other: R, where the variance of the own
    # weights' effect at x is about |(x - centre) R|².
    roots: FloatArray
    centres: FloatArray  # for the same: the mean of the product's examples
    unseen: FloatArray  # per example, its prediction from the other examples
    unseen_shared: FloatArray  # the part of that which comes from the shared weights
    relevance: FloatArray  # per column, the prior variance of a weight


def fit_linear(
    sample: Sample, x: Floats, target: FloatArray, groups: IntArray, families: IntArray
) -> LinearFit:
    """`groups` has each column's group, and `families` each group's family of like groups."""
    width = x.shape[1]
    owners = min(len(sample.spans), _MAX_COVARIANCES // width**2, _MAX_OWNERS)
    spans, rest = sample.spans[:owners], slice(sample.spans[owners - 1].stop, None)
    loadings = sample.loadings[:, : max(1, _MAX_SHARED // width)]
    centres = np.tile(x.mean(axis=0, dtype=float), (owners + 1, 1))
    centres[:owners] = [sample.weight[at] @ x[at] / sample.weight[at].sum() for at in spans]
    x = sample.centred_columns(x)
    root = np.sqrt(sample.weight)
    scaled, response = x * root[:, None].astype(np.float32), target * root
    gram, moment = np.empty((owners, width, width)), np.empty((owners, width))
    for j, span in enumerate(spans):
        rows = scaled[span].astype(float)
        gram[j], moment[j] = rows.T @ rows, response[span] @ rows
    crossed = _crossed(loadings[sample.product[rest]], scaled[rest])
    solver = _Solver(gram, moment, loadings[:owners], crossed.T @ crossed, response[rest] @ crossed)

    guess = _GUESS / len(families) * np.array([1.0, 0.3, 1.0]) * 0.2 ** families[:, None]
    variances, noise = guess, 1.0
    squares, count = float(response @ response), float(sample.weight @ (1 - sample.own_share))
    for _ in range(_SWEEPS):
        solver.solve(variances[groups] / noise)
        noise = (max(squares - solver.explained, 0.0) + 3) / (count + 3)
        variances = _updated(solver, groups, families, guess)
    solver.solve(variances[groups] / noise)

    weights = loadings @ solver.shared
    shared = np.einsum("nd,nd->n", x, weights.astype(np.float32)[sample.product])
    weights[:owners] += solver.own
    own, leverage, shared_leverage = np.zeros((3, len(x)))
    for j, (span, covariance) in enumerate(zip(spans, solver.covariances(), strict=True)):
        own[span] = x[span] @ solver.own[j].astype(np.float32)
        leverage[span] = _quadratic(scaled[span], covariance)
        shared_leverage[span] = _quadratic(scaled[span], solver.with_shared[j])
    shared_leverage[rest] = leverage[rest] = _quadratic(crossed, solver.shared_covariance)
    # Leaving an example out also moves its cell's mean away from it.
    inflation = 1 / np.maximum(1 - sample.own_share, 0.05)
    miss = (target - shared - own) / np.maximum(1 - leverage * inflation, 0.05) * inflation
    wide = (variances + _LEAST_DOUBT * guess)[groups, _OWN]
    return LinearFit(
        level=solver.shared[0],
        weights=weights,
        roots=_roots(np.concatenate((gram, 0 * gram[:1])) / noise + np.diag(1 / wide), x),
        centres=centres,
        unseen=shared + own - leverage * miss,
        unseen_shared=shared - shared_leverage * miss,
        relevance=variances[groups].sum(axis=1),
    )


def _roots(precisions: FloatArray, x: Floats) -> FloatArray:
    """Of each inverse, in the directions along which it varies most over the examples."""
    roots = np.linalg.inv(np.linalg.cholesky(precisions)).swapaxes(1, 2)
    rank = max(1, _MAX_ROOTS // precisions[:, 0].size)
    if rank < x.shape[1]:
        some = x[:: len(x) // 2000 + 1].astype(float)
        roots = (
            roots @ np.linalg.eigh(roots.swapaxes(1, 2) @ (some.T @ some) @ roots)[1][:, :, -rank:]
        )
    found: FloatArray = roots.astype(float)
    return found


def _quadratic(rows: Floats | FloatArray, matrix: NDArray[Any]) -> FloatArray:
    forms: FloatArray = np.einsum("nd,nd->n", rows @ matrix.astype(rows.dtype), rows)
    return forms


def _crossed(loadings: FloatArray, x: Floats) -> FloatArray:
    """Each row's loadings times its columns."""
    return (loadings[:, :, None] * x[:, None, :]).reshape(len(x), loadings.shape[1] * x.shape[1])


class _Solver:
    """The joint posterior for given prior variances, in units of the noise.

    Each product's own weights are eliminated first, which leaves one system for the shared ones.
    """

    def __init__(
        self,
        gram: FloatArray,
        moment: FloatArray,
        loadings: FloatArray,
        rest_gram: FloatArray,
        rest_moment: FloatArray,
    ) -> None:
        self._gram, self._moment, self._loadings = gram, moment, loadings
        self._rest_gram, self._rest_moment = rest_gram, rest_moment
        self._outer = loadings[:, :, None] * loadings[:, None, :]

    def solve(self, prior: FloatArray) -> None:
        """`prior` is columns × (level, features, own)."""
        depth, width = self._loadings.shape[1], len(prior)
        self.prior = prior
        self._shared_prior = prior.T[[_LEVEL] + [_FEATURES] * (depth - 1)]
        precision = 1 / prior[:, _OWN]
        self.conditional = np.linalg.inv(self._gram + np.diag(precision))
        self._kept = self.conditional * precision  # of a shared weight, what own ones do not undo
        alone = (self.conditional @ self._moment[:, :, None])[:, :, 0]
        information = np.diag(precision) - precision[:, None] * self._kept
        system = np.tensordot(self._outer, information, (0, 0)).transpose(0, 2, 1, 3)
        system = system.reshape(depth * width, -1) + self._rest_gram
        self.shared_covariance = np.linalg.inv(system + np.diag(1 / self._shared_prior.ravel()))
        moment = (self._loadings.T @ (alone * precision)).ravel() + self._rest_moment
        self.shared = (self.shared_covariance @ moment).reshape(depth, width)
        inherited = self._loadings @ self.shared
        weights = alone + (self._kept @ inherited[:, :, None])[:, :, 0]
        self.own = weights - inherited
        self.explained = float(
            (weights * self._moment).sum() + self.shared.ravel() @ self._rest_moment
        )
        blocks = self.shared_covariance.reshape(depth, width, depth, width)
        self._inherited_covariance = np.tensordot(self._outer, blocks, ((1, 2), (0, 2)))
        # The covariance of each product's weights with their shared part.
        self.with_shared = self._kept @ self._inherited_covariance

    def covariances(self) -> FloatArray:
        """Of each product's weights."""
        total: FloatArray = self.conditional + self.with_shared @ self._kept.transpose(0, 2, 1)
        return total

    def evidence(self) -> tuple[FloatArray, FloatArray]:
        """Columns × (level, features, own): squared weights, and how many the data determine."""
        undone = self._kept - np.eye(len(self.prior))
        own_variance = np.einsum("jdd->jd", self.conditional) + np.einsum(
            "jde,jde->jd", self.with_shared - self._inherited_covariance, undone
        )
        own = 1 - own_variance / self.prior[:, _OWN]
        shared = 1 - np.diag(self.shared_covariance).reshape(self.shared.shape) / self._shared_prior
        squares = self.shared[0] ** 2, (self.shared[1:] ** 2).sum(0), (self.own**2).sum(0)
        determined = shared[0], shared[1:].sum(0), own.sum(0)
        return np.column_stack(squares), np.maximum(np.column_stack(determined), 0.0)


def _updated(
    solver: _Solver, groups: IntArray, families: IntArray, guess: FloatArray
) -> FloatArray:
    members = np.equal.outer(np.arange(len(families)), groups)
    squares, determined = (members @ each for each in solver.evidence())
    alike = np.equal.outer(families, families)
    typical = (alike @ squares + _POOLING * guess) / (alike @ determined + _POOLING)
    return np.clip((squares + _POOLING * typical) / (determined + _POOLING), 1e-9, 1e3)
