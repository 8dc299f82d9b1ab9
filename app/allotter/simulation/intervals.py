"""Means over runs, with 95% confidence intervals."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from allotter.tenant.catalog import FloatArray

_Z = 1.959964
_FEW = {1: 12.706, 2: 4.303, 3: 3.182, 4: 2.776, 5: 2.571}


def _student(freedom: int) -> float:
    """The 97.5% point of Student's t: from a table, then by its expansion in 1/freedom."""
    terms = (
        _Z,
        (_Z**3 + _Z) / 4,
        (5 * _Z**5 + 16 * _Z**3 + 3 * _Z) / 96,
        (3 * _Z**7 + 19 * _Z**5 + 17 * _Z**3 - 15 * _Z) / 384,
    )
    return _FEW.get(freedom) or sum(term / freedom**power for power, term in enumerate(terms))


def margins(samples: FloatArray) -> FloatArray:
    """Half the interval's width for each column's mean. NaN for a single run."""
    runs = len(samples)
    if runs < 2:
        return np.full(samples.shape[1:], np.nan)
    margin: FloatArray = samples.std(axis=0, ddof=1) * _student(runs - 1) / math.sqrt(runs)
    return margin


class Estimate(NamedTuple):
    """A mean, and the half-width of its 95% interval."""

    mean: float
    margin: float

    @classmethod
    def of(cls, samples: Sequence[float]) -> "Estimate":
        return cls(float(np.mean(samples)), float(margins(np.array(samples, dtype=float))))

    def percent(self, places: int = 2) -> str:
        return self._written(100, places, "%")

    def amount(self) -> str:
        """To four figures, or to the unit if it has more."""
        size = max(abs(self.mean), self.margin) or 1000.0
        return self._written(1, max(0, 3 - math.floor(math.log10(size))), "")

    def _written(self, scale: float, places: int, unit: str) -> str:
        if math.isnan(self.mean):
            return "n/a"
        margin = "" if math.isnan(self.margin) else f" ± {self.margin * scale:,.{places}f}"
        return f"{self.mean * scale:z,.{places}f}{unit}{margin}"
