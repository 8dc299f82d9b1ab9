"""UCB: as Re-UCB, but the LP keeps the whole horizon's capacity and demand."""

from dataclasses import replace

from allotter.decision.algorithms.algorithm import AllocationProblem
from allotter.decision.algorithms.re_ucb import ReUcb
from allotter.decision.eligibility.stock import Stock
from allotter.decision.learners.beliefs import Prediction
from allotter.decision.pricing.lp.program import Plan
from allotter.ledger.ledger import Ledger


class Ucb(ReUcb):
    """Never looks at what was used, until a product is sold out."""

    def plan(self, ledger: Ledger, prediction: Prediction, problem: AllocationProblem) -> Plan:
        untouched = Stock(self.catalog.capacity, None, 1.0)
        whole = replace(problem, stock=untouched, demand=problem.whole_demand())
        return super().plan(ledger, prediction, whole)
