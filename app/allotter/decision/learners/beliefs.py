"""What a learner hands to the LP."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from allotter.tenant.catalog import FloatArray


class Floors(NamedTuple):
    """Per pair, the least number of trials that it gets whatever its rewards say."""

    met: FloatArray  # the share of them that it has had
    lift: FloatArray  # what is in its bonus until it has had them all


@dataclass(slots=True)
class Beliefs:
    """Per pair: the expected reward and how far above it the truth may plausibly lie.

    A learner may hand out the same arrays again, so nobody writes to them.
    """

    estimate: FloatArray
    bonus: FloatArray  # the upper bound is estimate + bonus
    spread: FloatArray  # the standard deviation that Thompson sampling draws with
    # The per-pair bonus at the point of each type's confidence ellipsoid that is best for given
    # amounts x_ij. None where pairs are independent, so that the ellipsoid's axes are the bonuses.
    joint_bonus: Callable[[FloatArray], FloatArray] | None = None
    floors: Floors | None = None


@dataclass(slots=True)
class Prediction:
    """The beliefs about every pair, the values to maximise, and both for the customer at hand."""

    beliefs: Beliefs
    values: FloatArray  # c_ij, per pair
    exploring: bool = False  # `sep` and `re-sep` have no use for values yet
    own: "OwnValues | None" = None  # if the customer differs from the rest of their type

    def estimate_of(self, pair: int) -> float:
        own = self.own
        return own.estimate.item(pair - own.first) if own else self.beliefs.estimate.item(pair)

    def values_of(self, pairs: list[int]) -> FloatArray:
        if own := self.own:
            whole = len(pairs) == len(own.values)
            return own.values if whole else own.values[[pair - own.first for pair in pairs]]
        return self.values.take(pairs)


@dataclass(slots=True)
class OwnValues:
    """One customer's estimates and values, for the pairs of their type."""

    first: int  # the type's first pair
    estimate: FloatArray
    values: FloatArray
    context: bytes = b""  # as the contextual learner is to be told of it; empty if not at all
