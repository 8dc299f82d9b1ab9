"""Kernel regression for each product: customers who are alike earn alike.

Each product keeps some of its examples as landmarks (the subset of regressors). What "alike" means
is learned from the gradients of a first fit, as in a recursive feature machine (Radhakrishnan and
others, Science, 2024), so a useless field does not push customers apart.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from allotter.decision.learners.contextual.packing import Floats
from allotter.decision.learners.contextual.sample import Sample
from allotter.tenant.catalog import FloatArray, IntArray

_LANDMARKS = 2560  # in all, which bounds the time of a prediction
_MOST_EACH = 256
_MAX_PRODUCTS = 128
_FEWEST = 8  # examples that a product needs
_DIMENSIONS = 30
_PILOT = 4000  # examples for the first fit
_WIDTH = 2.0  # the usual distance between two examples, in the lengths over which a bump falls by e
_RIDGE = 0.3


@dataclass(frozen=True)
class Kernel:
    """A weighted sum of bumps for each of the sample's first products."""

    projection: Floats  # columns × dimensions
    landmarks: Floats  # dimensions × landmarks, grouped by product
    weights: Floats  # per landmark
    firsts: IntArray  # per product, its first landmark

    def predict(self, x: Floats) -> Floats:
        """Rows × products."""
        points = np.ones((len(x), len(self._table)), np.float32)
        points[:, 2:] = projected = x @ self.projection
        points[:, 1] = np.einsum("nd,nd->n", projected, projected)
        bumps = points @ self._table
        np.sqrt(np.abs(bumps, out=bumps), out=bumps)
        np.exp(np.negative(bumps, out=bumps), out=bumps)
        bumps *= self.weights
        return np.add.reduceat(bumps, self.firsts, axis=1)

    @cached_property
    def _table(self) -> Floats:
        """(1, a point's square, the point) times this is its squared distance to each landmark."""
        marks = self.landmarks
        return np.vstack(((marks * marks).sum(axis=0), np.ones_like(marks[0]), -2 * marks))


def _distances(points: Floats, landmarks: Floats) -> Floats:
    squares: Floats = (-2 * points) @ landmarks
    squares += np.einsum("dm,dm->m", landmarks, landmarks)
    squares += np.einsum("nd,nd->n", points, points)[:, None]
    return np.abs(squares, out=squares)


def _similarity(points: Floats, landmarks: Floats) -> Floats:
    squares = _distances(points, landmarks)
    np.sqrt(squares, out=squares)
    return np.exp(np.negative(squares, out=squares), out=squares)


def fit_kernel(
    sample: Sample, x: Floats, target: FloatArray, relevance: FloatArray, rng: np.random.Generator
) -> tuple[Kernel, FloatArray] | None:
    """The regression, and each example's prediction from the others. None for too few."""
    spans = [span for span in sample.spans[:_MAX_PRODUCTS] if span.stop - span.start >= _FEWEST]
    if not spans:
        return None
    groups = [np.arange(span.start, span.stop) for span in spans]
    some = x[:: len(x) // 2000 + 1]
    covariance = np.atleast_2d(np.cov(some, rowvar=False))
    pilot = [rows[-max(_PILOT // len(groups), _FEWEST) :] for rows in groups]
    projection = _projection(np.diag(np.sqrt(relevance)), covariance, 2 * _DIMENSIONS)
    kernel, _ = _regress(x, projection, target, sample.weight, pilot, _MOST_EACH // 2, rng)
    slopes = _slopes(kernel, x, pilot)
    metric = slopes.T @ slopes + 1e-12 * np.eye(x.shape[1])
    projection = _projection(metric, covariance, _DIMENSIONS)
    return _regress(x, projection, target, sample.weight, groups, _MOST_EACH, rng)


def _projection(metric: FloatArray, covariance: FloatArray, dimensions: int) -> Floats:
    """The directions in which the examples lie furthest apart, scaled to the kernel's width."""
    sizes, axes = np.linalg.eigh(metric)
    root = axes * np.sqrt(np.maximum(sizes, 0.0))
    spreads, directions = np.linalg.eigh(root.T @ covariance @ root)
    total = max(spreads[-dimensions:].sum(), 1e-30)
    projection: FloatArray = root @ directions[:, -dimensions:] * (_WIDTH / (2 * total) ** 0.5)
    return projection.astype(np.float32)


def _regress(
    x: Floats,
    projection: Floats,
    target: FloatArray,
    weight: FloatArray,
    groups: list[IntArray],
    most: int,
    rng: np.random.Generator,
) -> tuple[Kernel, FloatArray]:
    most = min(most, _LANDMARKS // len(groups))
    unseen, landmarks, weights = np.zeros(len(x)), [], []
    for rows in groups:
        points, values, root = x[rows] @ projection, target[rows], np.sqrt(weight[rows])
        # Landmarks are drawn mostly from the examples that are hardest to explain.
        appeal = weight[rows] * (np.abs(values) + 0.3)
        chosen = np.argsort(rng.exponential(size=len(rows)) / appeal)[:most]
        marks = points[chosen].T
        bumps = _similarity(points, marks)
        prior = bumps[chosen].astype(float) + 0.01 * np.eye(len(chosen))
        bumps *= root[:, None].astype(np.float32)
        precise = bumps.astype(float)
        whitening = np.linalg.inv(np.linalg.cholesky(precise.T @ precise + _RIDGE * prior)).T
        whitened = bumps @ whitening.astype(np.float32)
        solution = whitening.T @ ((values * root) @ precise)
        fitted = whitened @ solution.astype(np.float32) / root
        leverage = np.minimum(np.einsum("nm,nm->n", whitened, whitened), 0.98)
        unseen[rows] = (fitted - leverage * values) / (1 - leverage)
        landmarks.append(marks)
        weights.append((whitening @ solution).astype(np.float32))
    firsts = np.cumsum([0] + [len(each) for each in weights[:-1]])
    packed = np.ascontiguousarray(np.hstack(landmarks))
    return Kernel(projection, packed, np.concatenate(weights), firsts), unseen


def _slopes(kernel: Kernel, x: Floats, groups: list[IntArray]) -> FloatArray:
    """Examples × columns: the gradient of each product's regression at its own examples."""
    slopes = []
    ends = [*kernel.firsts[1:], len(kernel.weights)]
    for rows, first, end in zip(groups, kernel.firsts, ends, strict=True):
        points, marks = x[rows[-500:]] @ kernel.projection, kernel.landmarks[:, first:end]
        distance = np.sqrt(_distances(points, marks))
        pull = np.exp(-distance) / np.maximum(distance, 0.05) * kernel.weights[first:end]
        slopes.append(pull @ marks.T - pull.sum(axis=1)[:, None] * points)
    gradients: FloatArray = (np.vstack(slopes) @ kernel.projection.T).astype(float)
    return gradients
