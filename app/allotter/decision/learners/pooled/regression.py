"""The Bayesian linear regressions of the pooled prior, on a table of types × products.

Each takes a target and a weight per pair and the prior standard deviation of each coefficient.
Sums over pairs are matrix products with the table, in which pairs that do not exist weigh nothing.
"""

from typing import NamedTuple

import numpy as np

from allotter.tenant.catalog import FloatArray, IntArray


class Posterior(NamedTuple):
    """The result of one Bayesian regression for each group of pairs."""

    mean: FloatArray  # per pair, from the other pairs alone
    variance: FloatArray  # of that mean
    squares: FloatArray  # per coefficient, its squares summed over all groups
    determined: FloatArray  # per coefficient, in how many groups the data fix it


class Table:
    """The pairs as cells of a table."""

    def __init__(self, row: IntArray, column: IntArray, shape: tuple[int, int]) -> None:
        self._cell, self._shape = row * shape[1] + column, shape

    def _spread(self, per_pair: FloatArray) -> FloatArray:
        table = np.zeros(self._shape)
        table.ravel()[self._cell] = per_pair
        return table

    def fit_rows(
        self, target: FloatArray, weight: FloatArray, y: FloatArray, prior: FloatArray
    ) -> Posterior:
        """target_ij ≈ u_iᵀ y_j, with its own u_i for each row."""
        y, identity = y * prior, np.eye(len(prior))
        outer = _outer(y)
        gram = self._spread(weight).dot(outer).reshape(-1, *identity.shape)
        covariance = np.linalg.inv(gram + identity)
        coefficients = (covariance @ self._spread(weight * target).dot(y)[:, :, None])[:, :, 0]
        mean = coefficients.dot(y.T).take(self._cell)
        variance = covariance.reshape(len(gram), -1).dot(outer.T).take(self._cell)
        return Posterior(
            *_left_out(mean, variance, target, weight),
            np.square(coefficients * prior).sum(axis=0),
            len(gram) - covariance.sum(axis=0).diagonal(),
        )

    def fit_shared(
        self,
        target: FloatArray,
        weight: FloatArray,
        x: FloatArray,
        y: FloatArray,
        mixing: FloatArray,
        prior: FloatArray,
    ) -> Posterior:
        """target_ij ≈ x_iᵀ A y_j, with one A for the table.

        A, row by row, is `mixing` times the coefficients, which may outnumber its entries.
        """
        p, q = x.shape[1], y.shape[1]
        rows, columns, mixing = _outer(x), _outer(y), mixing * prior
        gram = rows.T.dot(self._spread(weight)).dot(columns).reshape(p, p, q, q)
        gram = gram.swapaxes(1, 2).reshape(p * q, p * q)
        covariance = np.linalg.inv(mixing.T.dot(gram).dot(mixing) + np.eye(len(prior)))
        determined = 1 - covariance.diagonal()
        pull = x.T.dot(self._spread(weight * target)).dot(y).ravel()
        coefficients = covariance.dot(pull.dot(mixing))
        mean = x.dot(mixing.dot(coefficients).reshape(p, q)).dot(y.T).take(self._cell)
        covariance = mixing.dot(covariance).dot(mixing.T)
        covariance = covariance.reshape(p, q, p, q).swapaxes(1, 2).reshape(p * p, q * q)
        variance = rows.dot(covariance).dot(columns.T).take(self._cell)
        squares = np.square(coefficients * prior)
        return Posterior(*_left_out(mean, variance, target, weight), squares, determined)


def _outer(rows: FloatArray) -> FloatArray:
    """Each row's outer product with itself, flattened."""
    return (rows[:, :, None] * rows[:, None, :]).reshape(len(rows), -1)


def _left_out(
    mean: FloatArray, variance: FloatArray, target: FloatArray, weight: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """A pair's fitted mean and variance, with its own observation taken out again."""
    variance = np.maximum(variance, 0.0)
    rest = np.maximum(1 - weight * variance, 1e-9)
    return target + (mean - target) / rest, variance / rest
