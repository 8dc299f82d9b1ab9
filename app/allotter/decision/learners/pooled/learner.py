"""The default learner: a pooled prior, each pair's own rewards, and a bonus for the time left.

No unit or origin of the rewards is assumed. The prior is refitted as rewards accumulate; between
refits a decision costs a few vector operations.
"""

import numpy as np

from allotter.decision.learners.beliefs import Beliefs, Floors
from allotter.decision.learners.pooled.defaults import Defaults
from allotter.decision.learners.pooled.exploration import LOG_FACTOR
from allotter.decision.learners.pooled.refits import Refits
from allotter.ledger import fits
from allotter.ledger.fits import Fit
from allotter.ledger.ledger import Ledger
from allotter.tenant.catalog import Catalog, FloatArray


class PooledLearner:
    """Learns each pair's mean reward from its own rewards and those of the others."""

    def __init__(self, catalog: Catalog) -> None:
        self._refits = Refits(catalog)
        default = catalog.document.feedback.default_reward
        self._defaults = None if default is None else Defaults(catalog, default)
        self._state: object = None
        self._beliefs: Beliefs

    def believe(self, ledger: Ledger, now: float, demand: FloatArray) -> Beliefs:
        """The ledger takes a new prior if one is due."""
        sums = ledger.sums * ledger.fading if ledger.head.half_lives else ledger.sums
        if self._defaults:
            sums = self._defaults.ripened(ledger, now, sums)
        prior = self._refits.current(ledger, sums, demand)
        # Outstanding rewards count in steps, so that calls in flight together share one objective.
        steps = sums[3] // prior.arrays["step"]
        state = prior, sums[:2].tobytes(), steps.tobytes()
        if state != self._state:
            self._state, self._beliefs = state, _posterior(prior, sums[0], sums[1], steps)
        return self._beliefs

    def margins(self, ledger: Ledger, now: float) -> FloatArray:
        """Half the width of a 95% interval around each estimate. The prior must be current."""
        sums, arrays = ledger.sums * ledger.fading, ledger.fits[fits.LEARNER].arrays
        count = (self._defaults.ripened(ledger, now, sums) if self._defaults else sums)[0]
        # A bandit stops trying the pairs that began badly, and a prior can be wrong. So the prior
        # is trusted less than for deciding, and a prize may be as yet unseen.
        known = count + 0.3 * arrays["worth"]
        margins: FloatArray = 1.96 * np.sqrt(arrays["noise"] / known)
        margins += 3 * arrays["unseen"] / (known + 1)  # the rule of three
        return margins


def _posterior(prior: Fit, count: FloatArray, total: FloatArray, steps: FloatArray) -> Beliefs:
    arrays = prior.arrays
    known = count + arrays["worth"]
    estimate = (total + arrays["total"]) / known
    # Rewards on their way narrow the bound now, as far as rewards do come, or slow feedback
    # would send all traffic to one untried product.
    known += steps * arrays["narrowing"]
    spread = np.sqrt(arrays["noise"] / known)
    bonus = spread * np.sqrt(LOG_FACTOR * np.log1p(arrays["chances"] / np.maximum(known, 1.0)))
    bonus += arrays["hope"] / (known + arrays["wait"])
    met, lift = (known - arrays["worth"] + 1) / arrays["floor"], arrays["lift"]
    if "size" in arrays:
        # Where capacity is scarce, a product that takes n times as much gets an nth of its floor.
        lift = lift + arrays["rival"] * (np.clip(1 / met, 1, arrays["size"]) - 1)
    bonus += lift * (met < 1)
    return Beliefs(estimate, bonus, spread, floors=Floors(met, lift))
