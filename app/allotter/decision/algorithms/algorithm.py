"""What the five algorithms have in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

from allotter.decision.eligibility.stock import Stock
from allotter.decision.learners.beliefs import Prediction
from allotter.decision.learners.typed import TypedLearner
from allotter.decision.pricing.lp.program import Plan, Program
from allotter.decision.request import Request
from allotter.decision.selection.chance import Chance
from allotter.ledger.ledger import Ledger
from allotter.tenant.catalog import Catalog, FloatArray


@dataclass(slots=True)
class AllocationProblem:
    """The allocation problem for the rest of the horizon, but for its values."""

    program: Program
    stock: Stock  # B(t)
    demand: FloatArray  # λ_i (T - t)
    whole_demand: Callable[[], FloatArray]  # λ_i T

    def solve(self, values: FloatArray) -> Plan:
        return self.program.solve_repeatably(values, self.stock.left, self.demand, self.stock.fits)


class Algorithm(ABC):
    """A rule that turns beliefs into values, and values into a plan."""

    def __init__(self, catalog: Catalog, learner: TypedLearner, chance: Chance) -> None:
        self.catalog, self.settings = catalog, catalog.document.policy
        self.learner, self.chance = learner, chance
        self._last: Prediction | None = None

    @abstractmethod
    def predict(self, ledger: Ledger, request: Request, demand: FloatArray) -> Prediction: ...

    def plan(self, ledger: Ledger, prediction: Prediction, problem: AllocationProblem) -> Plan:
        return problem.solve(prediction.values)
