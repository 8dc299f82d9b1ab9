"""How large rewards are and how much they scatter, measured so that one outlier spoils neither."""

from dataclasses import dataclass

import numpy as np

from allotter.tenant.catalog import Catalog, FloatArray

_OUTLYING = 30.0
"""A pair whose variance is this many times the typical one does not speak for the others."""

_DOUBT = 3.0
"""Until there are a few repeated rewards, noise is taken to explain all the scatter."""

_STEADY = 3.0
"""A group's own scatter gets half the say after about this many rewards that are not zero, and
never before ten rewards."""


@dataclass(frozen=True)
class Scales:
    """All in squared reward units."""

    noise: FloatArray  # σ², per pair: the variance of one reward around the pair's mean
    signal: float  # how far the pairs' means may be expected to differ
    size: float  # the mean square of the pairs' means


def _own_variance(count: FloatArray, total: FloatArray, squares: FloatArray) -> FloatArray:
    """Each pair's variance by its own rewards. What rounding error could explain counts as none."""
    count = np.maximum(count, 1e-100)
    return np.maximum(squares * (1 - 1e-13) - total * total / count, 0.0) / count


def measure(catalog: Catalog, count: FloatArray, total: FloatArray, squares: FloatArray) -> Scales:
    """For evidence in which some reward is not zero."""
    means, variance = total / np.maximum(count, 1e-100), _own_variance(count, total, squares)
    varying = np.sort(variance[variance > 0])
    ceiling = _OUTLYING * float(varying[(len(varying) - 1) // 2]) if len(varying) else 1e300
    usual = variance <= ceiling
    weight = np.minimum(count, 1.0) * usual
    size = float(np.average(means**2, weights=weight))
    centre = float(np.average(means, weights=weight))
    scatter = float(np.average((means - centre) ** 2 + variance, weights=weight))
    if scatter <= 1e-13 * size:
        scatter = size
    size = size or scatter
    if not size:
        size = scatter = 1.0

    repeats = np.maximum(count - 1, 0.0)
    spread = np.minimum(variance, ceiling) * count
    within = float(spread.sum() / max(repeats.sum(), 1.0))
    trust = float(repeats.sum() / (repeats.sum() + _DOUBT))
    overall = within**trust * scatter ** (1 - trust) if within else scatter / (1 + repeats.sum())

    # Types and products may be louder or quieter than the rest. The rarer rewards are, the more
    # of them it takes to show that: noise / size is about the trials per success.
    steady = _STEADY * (3 + overall / size)
    noise = np.full(len(count), overall)
    for group in (catalog.pair_product, catalog.pair_type):
        observed = np.bincount(group, spread / noise) + steady
        noise *= (observed / (np.bincount(group, repeats) + steady))[group]
    noise = np.maximum(noise, (spread + steady * noise) / (repeats + steady))
    return Scales(noise + np.maximum(variance - ceiling, 0.0), min(size, scatter), size)
