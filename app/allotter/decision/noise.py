"""How large rewards are and how much they scatter, measured so that one outlier spoils neither."""

from dataclasses import dataclass

import numpy as np

from allotter.tenant.catalog import FloatArray

_OUTLYING = 30.0
"""A pair whose variance is this many times the typical one does not speak for the others."""

_DOUBT = 3.0
"""Until there are a few repeated rewards, noise is taken to explain all the scatter."""


@dataclass(frozen=True)
class Scales:
    """All in squared reward units."""

    noise: float  # σ²: the variance of one reward around its pair's mean
    ceiling: float  # a pair's variance beyond this is its own affair
    signal: float  # how far the pairs' means may be expected to differ
    size: float  # the mean square of the pairs' means


def own_variance(count: FloatArray, total: FloatArray, squares: FloatArray) -> FloatArray:
    """Each pair's variance by its own rewards. What rounding error could explain counts as none."""
    count = np.maximum(count, 1e-100)
    return np.maximum(squares * (1 - 1e-13) - total * total / count, 0.0) / count


def measure(count: FloatArray, total: FloatArray, squares: FloatArray) -> Scales:
    """For pairs that all have rewards, some of them not zero."""
    means, variance = total / count, own_variance(count, total, squares)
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

    repeats = float(np.maximum(count - 1, 0.0).sum())
    within = float(np.minimum(variance, ceiling) @ count) / max(repeats, 1.0)
    trust = repeats / (repeats + _DOUBT)
    noise = within**trust * scatter ** (1 - trust) if within else scatter / (1 + repeats)
    return Scales(noise, ceiling, min(size, scatter), size)
