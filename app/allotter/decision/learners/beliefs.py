"""What a learner hands to the LP."""

from collections.abc import Callable
from dataclasses import dataclass

from allotter.tenant.catalog import FloatArray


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
