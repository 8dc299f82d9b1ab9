"""Time per re-solve while a tenant learns: Allotter against a kept, warm GLOP model of the LP."""

import time
from dataclasses import dataclass

import numpy as np
from ortools.linear_solver import pywraplp
from threadpoolctl import threadpool_limits

from allotter.decision.effects.settlement import Report
from allotter.decision.pricing.lp.program import Program
from allotter.decision.request import Request
from allotter.simulation.memory import MemoryTenant
from allotter.tenant.catalog import Catalog, FloatArray
from allotter.tenant.values import MILLIONTHS
from benchmarks import cases

_SIZE = 50, 100, 20


class WholeModel:
    """Every pair is a variable. Only what changed is set again, and presolve is off."""

    def __init__(self, catalog: Catalog) -> None:
        self._solver = solver = pywraplp.Solver.CreateSolver("GLOP")
        solver.SetSolverSpecificParametersAsString("use_preprocessing:false")
        self._objective = solver.Objective()
        self._objective.SetMaximization()
        self._rows = [solver.Constraint(0, 0) for _ in catalog.resources + catalog.types]
        self._variables = [solver.NumVar(0, np.inf, "") for _ in range(catalog.pairs)]
        self._values = np.zeros(catalog.pairs)
        for pair, variable in enumerate(self._variables):
            self._rows[len(catalog.resources) + catalog.pair_type[pair]].SetCoefficient(variable, 1)
            uses = catalog.uses[catalog.pair_product[pair]]
            for resource in uses.nonzero()[0]:
                self._rows[resource].SetCoefficient(variable, uses[resource])

    def solve(self, values: FloatArray, capacity: FloatArray, demand: FloatArray) -> float:
        """The optimal value. The solution itself is not read, which favours this model."""
        for pair in (values != self._values).nonzero()[0].tolist():
            self._objective.SetCoefficient(self._variables[pair], values.item(pair))
        self._values = values
        for row, bound in zip(self._rows, capacity.tolist() + demand.tolist(), strict=True):
            row.SetBounds(-np.inf, bound)
        if self._solver.Solve() != pywraplp.Solver.OPTIMAL:
            raise ArithmeticError("GLOP could not solve the whole model")
        return float(self._objective.Value())


@dataclass(frozen=True)
class Resolves:
    """Means in CPU seconds per step."""

    ours: float
    whole: float
    decision: float  # all of `decide`: the estimates, the re-solve, the draw and the effects
    worst_gap: float  # between the two optimal values, relative


def measure(steps: int = 20_000, seed: int = 0) -> Resolves:
    """The first `steps` arrivals of a new tenant, each rewarded before the next one comes."""
    world = cases.bilinear(seed, size=_SIZE, arrivals=1_000_000)
    catalog, [crowd] = world.catalog, world.crowds(seed)
    tenant, whole = MemoryTenant(catalog), WholeModel(catalog)
    policy, ledger = tenant.policy, tenant.ledger
    # A twin of the policy's own program, so that the re-solve can be timed alone.
    ours = Program(len(catalog.types), catalog.pair_type, catalog.pair_product, catalog.uses)
    seconds, worst_gap = np.zeros(3), 0.0
    with threadpool_limits(1):
        for arrival in crowd.part(slice(steps)):
            left, demand = catalog.capacity - ledger.used, policy.forecast.remaining(ledger, 0.0)
            marks = [time.thread_time()]
            decided = tenant.assign(Request(arrival.type_index))
            assert decided.prediction
            values, pair = decided.prediction.values, decided.choice.pair
            marks.append(time.thread_time())
            plan = ours.solve_repeatably(values, left, demand, None)
            marks.append(time.thread_time())
            best = whole.solve(values, left / MILLIONTHS, demand)
            seconds += np.diff([*marks, time.thread_time()])

            reached = float(values @ (plan.shares * demand[catalog.pair_type]))
            worst_gap = max(worst_gap, abs(reached - best) / best)
            if pair is not None:
                tenant.feedback(decided.record, Report("", world.reward(pair, arrival)))
    decision, own, kept = (seconds / steps).tolist()
    return Resolves(own, kept, decision, worst_gap)
