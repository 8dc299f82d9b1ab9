"""What is expected of each pair before its own rewards are counted."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from allotter.decision.learners.pooled.moments import Moments
from allotter.decision.learners.pooled.pooling import Pooling
from allotter.decision.learners.pooled.scales import Scales
from allotter.tenant.catalog import FloatArray

_FEWEST_POOLED = 8
"""Fewer rewards show a level and a scale, but no pattern that is worth fitting."""
_UNSEEN_SIGNAL = 0.3
"""Means may differ unseen, by this share of (mean - mode)²."""
_CONTRADICTION = 4.0
"""A prior gives way to a pair whose own mean is this many variances away from it."""


class Prior(NamedTuple):
    """Per pair, a normal law for its mean reward."""

    mean: FloatArray
    worth: FloatArray  # It counts as this many rewards of the pair's own.
    of_product: FloatArray | float = 0.0  # the share of its variance that all types have in common
    effects: FloatArray | None = None  # the pooled model's variances, to start the next fit from


def fit_prior(
    pooling: Callable[[], Pooling], own: Moments, scales: Scales, effects: FloatArray | None
) -> Prior:
    """What the other pairs say about each, with all means in the unit of their own span."""
    unit, count = scales.unit, own.count
    if not count.any():
        return Prior(np.zeros(len(count)), np.ones(len(count)))
    say = count / (count + 0.25 / scales.usual_noise)
    mean = _centres(own, unit, say)
    means, noise = (own.mean - mean) / unit, scales.noise / unit**2
    between = max(0.0, say @ (means**2 - noise / np.maximum(count, 1e-6)) / say.sum())
    above = (np.sqrt(scales.skew**2 + 4 * scales.usual_noise) - abs(scales.skew)) / 2
    # That goes by the pairs with most rewards, which may be those that never vary.
    each_above = (own.span - abs(own.prize)) / 2 / unit
    signal = between + _UNSEEN_SIGNAL * max(above**2, say @ each_above**2 / say.sum())
    variance, pooled = signal * unit**2, None
    if count.sum() >= _FEWEST_POOLED:
        reach = np.clip(np.sqrt(scales.noise_ratio), 1 / 3, 3)
        pooled = pooling().fit(means / signal**0.5, count * signal / noise, reach, effects)
        mean, variance = mean + pooled.mean * signal**0.5 * unit, variance * pooled.variance

    expected = variance + scales.noise / np.maximum(count, 1e-9)
    variance += np.maximum(0, (own.mean - mean) ** 2 - _CONTRADICTION * expected) * (count > 0)
    worth = scales.noise / variance
    return Prior(mean, worth, pooled.of_product, pooled.effects) if pooled else Prior(mean, worth)


def _centres(own: Moments, unit: FloatArray, say: FloatArray) -> FloatArray:
    """A line through the means against the spans: where a span is larger, the mean often is too.

    Unlike a plain ratio, a line moves with any constant that is added to all rewards.
    """
    weight = say * (unit.min() / unit) ** 2
    mean, span = weight @ own.mean / weight.sum(), weight @ unit / weight.sum()
    apart = 1 - span / unit
    slope = (say * apart) @ ((own.mean - mean) / unit) / (say @ apart**2 + 0.1)
    centres: FloatArray = mean + slope * (unit - span)
    return centres
