"""Re-SEP: explore for L = √(kT), keep those estimates, and re-solve the LP on what is left."""

import math

import numpy as np

from allotter.decision.algorithms.algorithm import Algorithm
from allotter.decision.learners.beliefs import Beliefs, Prediction
from allotter.decision.learners.typed import paper_time
from allotter.decision.request import Request
from allotter.ledger import fits
from allotter.ledger.fits import Fit
from allotter.ledger.ledger import Ledger
from allotter.tenant.catalog import FloatArray


class ReSep(Algorithm):
    """Separates exploration from exploitation."""

    def predict(self, ledger: Ledger, request: Request, demand: FloatArray) -> Prediction:
        fit = ledger.fits.get(fits.LEARNER)
        if fit is None or fit.kind != "frozen":
            beliefs = self.learner.believe(ledger, request, demand)
            t, horizon = paper_time(ledger, request, demand)
            if t <= math.sqrt(self.settings.exploration_k * horizon) and not self.learner.all_known:
                return Prediction(beliefs, beliefs.estimate, exploring=True)
            ledger.fits[fits.LEARNER] = fit = Fit("frozen", {"estimate": beliefs.estimate})
        estimate, certain = fit.arrays["estimate"], np.zeros(self.catalog.pairs)
        return Prediction(Beliefs(estimate, certain, certain), estimate)
