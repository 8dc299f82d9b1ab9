"""The LP against SciPy's HiGHS, which is linked into SciPy and so gets along with OR-Tools."""

import numpy as np
import pytest
from ortools.linear_solver import pywraplp
from scipy.optimize import linprog

from allotter.decision.pricing.hindsight import best_reward
from allotter.decision.pricing.lp.program import Program
from service_tests.support.deciding import Tenant


class Instance:
    """A random LP. A degenerate one has small whole numbers and a constraint that is doubled."""

    def __init__(self, seed, types, products, resources, degenerate=False):
        self.rng = rng = np.random.default_rng(seed)
        self.type_index, self.product = np.nonzero(rng.random((types, products)) < 0.8)
        self.uses = rng.random((products, resources)) * (rng.random((products, resources)) < 0.4)
        self.values = rng.normal(1, 1, len(self.type_index))
        self.demand = rng.uniform(10, 100, types)
        self.capacity = rng.uniform(0.02, 0.3, resources) * self.demand.sum()
        if degenerate:
            self.uses, self.values = np.ceil(self.uses), np.round(self.values)
            self.demand, self.capacity = (
                np.full(types, 10.0),
                10.0 * rng.integers(3, size=resources),
            )
            self.uses[:, -1], self.capacity[-1] = self.uses[:, 0], self.capacity[0]
        self.program = Program(types, self.type_index, self.product, self.uses)

    def solve(self):
        return self.program.solve(self.values, self.capacity, self.demand)

    def reference(self):
        rows = np.vstack([self.uses[self.product].T, np.eye(len(self.demand))[self.type_index].T])
        return linprog(-self.values, A_ub=rows, b_ub=np.concatenate([self.capacity, self.demand]))

    def feasible_value(self, plan):
        amounts = plan.shares * self.demand[self.type_index]
        assert (amounts >= 0).all()
        assert (np.bincount(self.type_index, plan.shares) <= 1 + 1e-9).all()
        assert (amounts @ self.uses[self.product] <= self.capacity * (1 + 1e-8) + 1e-9).all()
        return amounts @ self.values

    def dual_value(self, prices):
        """An upper bound for any prices ≥ 0, and the optimum only for optimal ones."""
        assert (prices >= 0).all()
        margins = np.zeros(len(self.demand))
        np.maximum.at(margins, self.type_index, self.values - self.uses[self.product] @ prices)
        return prices @ self.capacity + margins @ self.demand


@pytest.mark.parametrize("degenerate", [False, True])
@pytest.mark.parametrize("size", [(3, 5, 4), (8, 12, 5), (20, 40, 8)])
def test_value_and_duals_are_those_of_a_second_solver(size, degenerate):
    for seed in range(12):
        lp = Instance(seed, *size, degenerate)
        plan, reference = lp.solve(), lp.reference()
        assert not plan.fell_back
        assert lp.feasible_value(plan) == pytest.approx(-reference.fun, rel=1e-9, abs=1e-9)
        assert lp.dual_value(plan.shadow_prices) == pytest.approx(-reference.fun, abs=1e-7)
        if not degenerate:
            duals = -reference.ineqlin.marginals[: size[2]]
            assert plan.shadow_prices == pytest.approx(duals, abs=1e-7)


@pytest.mark.parametrize("size", [(3, 5, 4), (12, 40, 6)])
def test_every_re_solve_is_optimal_while_the_numbers_drift(size):
    lp = Instance(1, *size)
    for step in range(120):
        if step % 3:
            lp.values = lp.values + lp.rng.normal(
                0, 0.5 if step % 10 == 1 else 0.01, len(lp.type_index)
            )
        lp.capacity = lp.capacity * lp.rng.uniform(0.95, 1.04, size[2])
        lp.demand = lp.demand * lp.rng.uniform(0.97, 1.02, size[0])
        left = (lp.capacity * 1e6).astype(np.int64)
        plan, best = (
            lp.program.solve_repeatably(lp.values, left, lp.demand, None),
            -lp.reference().fun,
        )
        assert lp.feasible_value(plan) == pytest.approx(best, rel=1e-6)
        assert lp.dual_value(plan.shadow_prices) == pytest.approx(best, rel=1e-6)


@pytest.mark.parametrize("size", [(3, 5, 4), (10, 30, 5)])
def test_among_many_optima_a_warm_solver_and_a_cold_one_pick_the_same(size):
    lp = Instance(2, *size, degenerate=True)
    for _ in range(25):
        values = lp.rng.integers(3, size=len(lp.type_index)).astype(float)
        left = lp.rng.integers(1, 4, size[2]) * 10**7
        warm, cold = (
            program.solve_repeatably(values, left, lp.demand, None)
            for program in (lp.program, Program(size[0], lp.type_index, lp.product, lp.uses))
        )
        assert warm.shares == pytest.approx(cold.shares, abs=1e-9)


@pytest.mark.parametrize("scale", [1e-200, 1e-9, 1e15])
def test_the_plan_does_not_depend_on_the_unit_of_rewards(scale):
    usual, scaled = Instance(3, 8, 12, 5), Instance(3, 8, 12, 5)
    scaled.values *= scale
    assert scaled.solve().shares == pytest.approx(usual.solve().shares, abs=1e-9)
    assert scaled.solve().shadow_prices / scale == pytest.approx(usual.solve().shadow_prices)


def test_a_resource_that_only_decides_a_tie_has_no_price():
    for scarce in ([[1.0], [0.0]], [[0.0], [1.0]]):  # The nudges favour one of the two.
        program = Program(1, np.array([0, 0]), np.array([0, 1]), np.array(scarce))
        plan = program.solve_repeatably(np.full(2, 3.0), np.array([10**6]), np.array([9.0]), None)
        assert plan.shadow_prices.tolist() == [0.0]


def fail_glop(monkeypatch, times):
    solve, calls = pywraplp.Solver.Solve, []

    def sometimes(solver):
        calls.append(solver)
        return pywraplp.Solver.ABNORMAL if len(calls) <= times else solve(solver)

    monkeypatch.setattr(pywraplp.Solver, "Solve", sometimes)
    return calls


def test_a_failed_solve_is_tried_again_on_a_new_model(monkeypatch):
    lp, calls = Instance(4, 8, 12, 5), fail_glop(monkeypatch, times=1)
    plan = lp.solve()
    assert calls[0] is not calls[1]
    assert not plan.fell_back
    assert lp.feasible_value(plan) == pytest.approx(-lp.reference().fun)


@pytest.mark.parametrize("seed", range(5))
def test_two_failures_give_a_feasible_plan_and_the_next_call_an_optimal_one(monkeypatch, seed):
    lp = Instance(seed, 8, 12, 5)
    fail_glop(monkeypatch, times=2)
    fallback, recovered = lp.solve(), lp.solve()
    assert fallback.fell_back and lp.feasible_value(fallback) > 0
    assert not recovered.fell_back
    assert lp.feasible_value(recovered) == pytest.approx(-lp.reference().fun)


@pytest.mark.parametrize("seed", range(3))
def test_a_solve_too_long_for_one_decision_goes_on_at_the_next_and_stays_feasible(
    monkeypatch, seed
):
    monkeypatch.setattr("allotter.decision.pricing.lp.program._WORK_PER_DECISION", 15_000)
    lp = Instance(seed, 40, 80, 20)
    left, reached = (lp.capacity * 1e6).astype(np.int64), []
    for _ in range(60):
        plan = lp.program.solve_repeatably(lp.values, left, lp.demand, None)
        reached.append(lp.feasible_value(plan))
        assert not plan.fell_back
        if not plan.unfinished:
            break
    assert len(reached) > 2 and np.diff(reached).min() > -1e-6 * reached[-1]
    assert reached[-1] == pytest.approx(-lp.reference().fun, rel=1e-6)


def test_the_benchmark_is_the_value_worked_out_by_hand():
    tenant = Tenant(
        {
            "horizon": {"arrivals": 100},
            "resources": {"budget": {"capacity": 100}},
            "products": {"coupon": {"uses": {"budget": 2}}, "note": {}},
            "customer_types": {"a": {}, "b": {}},
        }
    )
    # 50 coupons: all 30 of a, where one adds 4, then 20 of b. The other 50 of b get the note.
    means, arrivals = np.array([5.0, 1.0, 4.0, 2.0]), np.array([30.0, 70.0])
    assert best_reward(tenant.catalog, means, arrivals) == pytest.approx(30 * 5 + 20 * 4 + 50 * 2)
