"""Re-TS: at every arrival, solve the LP on what is left for rewards drawn from the beliefs."""

from allotter.decision.algorithms.algorithm import Algorithm
from allotter.decision.learners.beliefs import Prediction
from allotter.decision.request import Request
from allotter.ledger.ledger import Ledger
from allotter.tenant.catalog import FloatArray


class ReTs(Algorithm):
    """Thompson sampling."""

    def predict(self, ledger: Ledger, request: Request, demand: FloatArray) -> Prediction:
        beliefs = self.learner.believe(ledger, request, demand)
        normals = self.chance.normals(ledger.head.total_arrivals, self.catalog.pairs)
        return Prediction(beliefs, beliefs.estimate + beliefs.spread * normals)
