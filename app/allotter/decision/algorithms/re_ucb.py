"""Re-UCB, the default: at every arrival, solve the optimistic LP on what is left."""

from allotter.decision.algorithms.algorithm import Algorithm, AllocationProblem
from allotter.decision.learners.beliefs import Prediction
from allotter.decision.pricing.joint import joint_plan
from allotter.decision.pricing.lp.program import Plan
from allotter.decision.request import Request
from allotter.ledger.ledger import Ledger
from allotter.tenant.catalog import FloatArray


class ReUcb(Algorithm):
    """Values each pair at its upper confidence bound."""

    def predict(self, ledger: Ledger, request: Request, demand: FloatArray) -> Prediction:
        beliefs = self.learner.believe(ledger, request, demand)
        # The LP is quicker when it gets the very array that it had before.
        if self._last is None or self._last.beliefs is not beliefs:
            self._last = Prediction(beliefs, beliefs.estimate + beliefs.bonus)
        return self._last

    def plan(self, ledger: Ledger, prediction: Prediction, problem: AllocationProblem) -> Plan:
        if self.settings.optimism == "pairwise":
            return problem.solve(prediction.values)
        return joint_plan(prediction.beliefs, self.catalog.pair_type, problem.demand, problem.solve)
