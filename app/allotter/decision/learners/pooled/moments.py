"""What each pair's own rewards look like, from the sums of their first three powers."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from allotter.tenant.catalog import BoolArray, FloatArray

_ROUNDING = 1e-11  # of a sum: a difference that small is not evidence
_TINY = 1e-180  # a square that is taken for zero, since its cube would underflow


@dataclass(frozen=True)
class Moments:
    """Each pair's sample moments. Adding a constant to all rewards changes only `mean`.

    `prize` and `span` describe the two-valued law with the same three moments. If the rewards
    are 0 or x, the span is x from the first x on, and the prize is nearly x while x is rare. For
    normal rewards the span is two standard deviations, and there is no prize.
    """

    count: FloatArray
    mean: FloatArray
    scatter: FloatArray  # the sum of squared deviations; 0 if all rewards were equal
    prize: FloatArray  # third central moment / variance; below 0 for rare losses
    span: FloatArray  # √(prize² + 4 variance)

    @classmethod
    def of(
        cls, count: FloatArray, total: FloatArray, squares: FloatArray, cubes: FloatArray
    ) -> Self:
        seen = count > 1e-6
        divisor = np.where(seen, count, np.inf)
        mean = total / divisor
        scatter = squares - total * mean
        varied = seen & (scatter > _ROUNDING * squares + _TINY)
        scatter = np.where(varied, scatter, 0.0)
        third = cubes - 3 * mean * squares + 2 * mean * mean * total
        third *= np.abs(third) > _ROUNDING * np.abs(cubes)
        largest = np.sqrt(scatter)  # No deviation can exceed it.
        prize = np.clip(third / np.where(varied, scatter, np.inf), -largest, largest)
        return cls(count * seen, mean, scatter, prize, np.sqrt(prize**2 + 4 * scatter / divisor))

    @property
    def varied(self) -> BoolArray:
        return self.scatter > 0

    @property
    def unpaid(self) -> BoolArray:
        """Whether all rewards were the same loss."""
        return ~self.varied & (self.mean < 0)

    @property
    def repeats(self) -> FloatArray:
        """The degrees of freedom of `scatter`."""
        return np.maximum(self.count - 1, 0.0)
