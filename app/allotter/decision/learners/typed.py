"""What is believed of each (type, product) pair, by the learner that `policy.confidence` names."""

import math

import numpy as np

from allotter.decision.learners.beliefs import Beliefs
from allotter.decision.learners.pooled.learner import PooledLearner
from allotter.decision.learners.ridge import Ridge, beta
from allotter.decision.request import Request
from allotter.ledger import fits
from allotter.ledger.ledger import Ledger
from allotter.tenant.catalog import Catalog, FloatArray


def paper_time(ledger: Ledger, request: Request, demand: FloatArray) -> tuple[float, float]:
    """The paper's t and T: periods where the horizon has them, otherwise arrivals."""
    head, horizon = ledger.head, ledger.horizon
    if horizon.periods:
        return max(head.period, request.period or 1), horizon.periods
    return head.arrivals + 1, horizon.arrivals or head.arrivals + float(demand.sum())


class TypedLearner:
    """The pooled learner or the paper's ridge, with known rewards put in place of theirs."""

    def __init__(self, catalog: Catalog) -> None:
        self._catalog, self._settings = catalog, catalog.document.policy
        self.ridge, self.pooled = Ridge(catalog), PooledLearner(catalog)
        self._some_known, self.all_known = bool(catalog.known.any()), bool(catalog.known.all())
        certain = np.zeros(catalog.pairs)
        self._beliefs = Beliefs(catalog.known_rewards, certain, certain)

    def believe(self, ledger: Ledger, request: Request, demand: FloatArray) -> Beliefs:
        """The same object as last time, if nothing has changed."""
        catalog, settings = self._catalog, self._settings
        if self.all_known:
            return self._beliefs
        if settings.confidence == "adaptive":
            beliefs = self.pooled.believe(ledger, request.now, demand)
        else:
            t, horizon = paper_time(ledger, request, demand)
            radius = beta(t, horizon, len(catalog.types), self.ridge.dimension, settings.delta)
            literal = settings.confidence == "paper-literal"
            beliefs = self.ridge.beliefs(
                ledger.evidence(), radius if literal else math.sqrt(radius)
            )
        if self._some_known and beliefs is not self._beliefs:
            beliefs.estimate[catalog.known] = catalog.known_rewards[catalog.known]
            beliefs.bonus[catalog.known] = beliefs.spread[catalog.known] = 0.0
        self._beliefs = beliefs
        return beliefs

    def margins(self, ledger: Ledger, now: float, beliefs: Beliefs) -> FloatArray:
        """Half the width of each estimate's interval: for 95%, or the paper's own."""
        fit = ledger.fits.get(fits.LEARNER)
        if self._settings.confidence != "adaptive" or not fit or fit.kind != "prior":
            return beliefs.bonus
        return self.pooled.margins(ledger, now) * ~self._catalog.known
