"""Whether a count differs from its forecast by more than chance."""

from typing import NamedTuple

import numpy as np

from allotter.tenant.catalog import FloatArray

TINY = 1e-12


class Noise(NamedTuple):
    """How far traffic strays when nothing is wrong, beyond Poisson's noise: relative variances."""

    step: float = 0.05**2  # of one step, around its cycle's level
    level: float = 0.1**2  # of a cycle's level, around the usual one


def deviance(counts: FloatArray, expected: FloatArray) -> FloatArray:
    """Poisson deviance: the square of a z-score that also holds for small counts."""
    log_ratio = np.log((counts + TINY) / (expected + TINY))
    squares: FloatArray = np.maximum(2 * (counts * log_ratio - counts + expected), 0.0)
    return squares


def significance_weight(squares: FloatArray, tests: int = 1) -> FloatArray:
    """From 0, while chance could explain a squared z-score, to 1 once it cannot.

    It is exactly 0 up to about 3.3 standard deviations, and further if one of many `tests` may
    raise the alarm, so that a forecast that is right is left as it is.
    """
    weight: FloatArray = np.clip((np.sqrt(squares) - np.sqrt(11 + 2 * np.log(tests))) / 1.2, 0, 1)
    return weight
