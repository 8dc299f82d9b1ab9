"""Stored shadow prices, and the odds for one request that follow from them.

Between solves each price follows its resource's pace: it rises when less is left than the plan
still needs, and falls when more is. That holds the plan's splits against chance, and against
values that have moved since.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from allotter.tenant.catalog import FloatArray

GAIN = 0.2
"""By what share of its scale a price rises for each share of its resource that is missing."""

BAND = 1e-3
"""Margins closer than this share of the cost's scale count as nearly tied."""

_NEGLIGIBLE = 6.0  # in log odds behind the likeliest outcome
_FAR = 30.0  # Options more than this many tie widths (`BAND`) behind the best are skipped.


def with_margin(owed: FloatArray, unit: FloatArray) -> FloatArray:
    """What to plan for a minimum, so that it is met even if traffic falls short by chance.

    The margin shrinks with what is owed, so it brings delivery forward and does not add to it.
    """
    return 1.03 * owed + 3.0 * np.sqrt(owed * unit)


@dataclass(frozen=True)
class Prices:
    """One stretch's part of a solution. Each array is per resource."""

    shadow: FloatArray  # μ_k, reward per unit; negative where a minimum costs reward
    tilt: FloatArray  # how ties are split, in log odds per unit
    scale: FloatArray  # the reward per unit that is at stake, even where the price is 0
    unit: FloatArray  # the usual size of a use
    planned_now: FloatArray  # use in this stretch
    planned_later: FloatArray  # use in the rest of the resource's window
    lacking: FloatArray  # of its minimum, which the plan cannot meet

    @cached_property
    def _terms(self) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray, FloatArray]:
        # Half a use on both sides keeps the ratio of plan to stock finite.
        half = self.unit / 2
        positive, negative = np.maximum(self.shadow, 0.0), np.maximum(-self.shadow, 0.0)
        return half, self.planned_later + half, GAIN / 2 * self.scale, positive, negative

    @cached_property
    def _ties(self) -> FloatArray:
        return np.column_stack((BAND * self.scale, self.tilt))

    @cached_property
    def _reach(self) -> float:
        return _FAR * BAND * float((self.scale * self.unit).max(initial=0.0))

    def paced(self, left: FloatArray, owed: FloatArray | None, to_come: float) -> FloatArray:
        """The prices when the share `to_come` of the stretch's traffic is still ahead."""
        half, later, gain, price, subsidy = self._terms
        planned = self.planned_now * to_come + later
        ratio = planned / (left + half)
        prices: FloatArray = np.maximum(price + gain * (ratio - 1 / ratio), 0.0)
        if owed is not None:
            ratio = (np.maximum(with_margin(owed, self.unit) - self.lacking, 0.0) + half) / planned
            prices -= np.maximum(subsidy + gain * (ratio - 1 / ratio), 0.0) * (owed > 0)
        return prices

    def odds(
        self, values: FloatArray, uses: FloatArray, prices: FloatArray
    ) -> dict[int | None, float]:
        """The chance of each of a request's options by its place, and under None of a refusal."""
        margins = values - uses.dot(prices)
        best = int(margins.argmax())
        top = max(margins.item(best), 0.0)
        near = (margins >= top - self._reach).nonzero()[0]
        if len(near) == 0 or (len(near) == 1 and top > self._reach and values.item(best) > 0):
            return {best if len(near) else None: 1.0}

        places = near.tolist()
        terms = dict(zip(places, uses.take(near, axis=0).dot(self._ties).tolist(), strict=True))
        lead = (terms[best][0] if top else 0.0) + 1e-9 * abs(values.item(best)) + 1e-300
        scores: dict[int | None, float] = {None: -top / lead}
        for place, (band, tilt) in terms.items():
            value, margin = values.item(place), margins.item(place)
            if value > 0 or margin > value:  # It earns something, or a minimum calls for it.
                scores[place] = (margin - top) / (band + lead) - tilt
        highest = max(scores.values())
        weights = {
            place: math.exp(score - highest)
            for place, score in scores.items()
            if score > highest - _NEGLIGIBLE
        }
        total = sum(weights.values())
        return {place: weight / total for place, weight in weights.items()}
