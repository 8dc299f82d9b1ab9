"""The default learner: a pooled prior, each pair's own rewards, and a bonus for the time left.

Every quantity scales with the rewards, so no unit is assumed. The prior is refitted as rewards
accumulate; between refits a decision costs a few vector operations.
"""

import numpy as np

from allotter.decision.learners.beliefs import Beliefs
from allotter.decision.learners.pooled.prior import Priors
from allotter.ledger import fits
from allotter.ledger.fits import Fit
from allotter.ledger.ledger import Ledger
from allotter.tenant.catalog import Catalog, FloatArray

_BOLDNESS = 2.0
"""The bonus is √(2 ln …) standard deviations, as in the optimal rule for a known horizon."""


class PooledLearner:
    """Learns each pair's mean reward from its own rewards and those of the others."""

    def __init__(self, catalog: Catalog) -> None:
        self._priors = Priors(catalog)
        self._state: object = None
        self._beliefs: Beliefs

    def believe(self, ledger: Ledger, now: float, demand: FloatArray) -> Beliefs:
        """The ledger takes a new prior if one is due."""
        ledger.fits[fits.LEARNER] = prior = self._priors.current(ledger, demand)
        sums, faded = ledger.sums, ledger.fading
        # Outstanding rewards count in steps, so that calls in flight together share one objective.
        steps = np.floor(sums[3] / prior.arrays["step"])
        state = prior, faded, sums[:2].tobytes(), steps.tobytes()
        if state != self._state:
            if ledger.head.half_lives:
                sums, steps = sums * faded, steps * faded
            self._state, self._beliefs = state, _posterior(prior, sums[0], sums[1], steps)
        return self._beliefs


def _posterior(prior: Fit, count: FloatArray, total: FloatArray, steps: FloatArray) -> Beliefs:
    arrays = prior.arrays
    known = count + arrays["worth"]
    estimate = (total + arrays["total"]) / known
    # Rewards on their way narrow the bound now, as far as rewards do come, or slow feedback
    # would send all traffic to one untried product.
    known += steps * arrays["narrowing"]
    spread = np.sqrt(arrays["noise"] / known)
    bonus = spread * np.sqrt(_BOLDNESS * np.log1p(arrays["chances"] / np.maximum(known, 1.0)))
    return Beliefs(estimate, bonus, spread)
