"""The paper's bilinear program: max over x in D_t and V in CB_t of Σ x_ij V_iᵀY_j.

It maximises a convex function over a polytope, which is hard in general. Alternating between
the best V for x and the best x for V never lowers the value and stops at a local optimum.
"""

from collections.abc import Callable

import numpy as np

from allotter.decision.learners.beliefs import Beliefs
from allotter.decision.pricing.lp.program import Plan
from allotter.tenant.catalog import FloatArray, IntArray

_ROUNDS = 20
_RESTARTS = 6
_RESTART_PAIRS = 200


def joint_plan(
    beliefs: Beliefs, pair_type: IntArray, demand: FloatArray, solve: Callable[[FloatArray], Plan]
) -> Plan:
    """The best local optimum from a few starts. `solve` answers the LP for given values."""

    def best_case(amounts: FloatArray) -> FloatArray:
        # A type that gets nothing has no best V; look where serving it evenly would point.
        amounts = amounts + (np.bincount(pair_type, amounts) == 0)[pair_type]
        if beliefs.joint_bonus:
            return beliefs.estimate + beliefs.joint_bonus(amounts) * (beliefs.bonus > 0)
        weighted = amounts * beliefs.bonus
        norm = np.sqrt(np.bincount(pair_type, weighted**2))[pair_type]
        tilt: FloatArray = weighted / np.maximum(norm, 1e-300)
        return beliefs.estimate + beliefs.bonus * tilt

    def climb(values: FloatArray) -> tuple[float, Plan]:
        reached = -np.inf
        for _ in range(_ROUNDS):
            plan = solve(values)
            amounts = plan.shares * demand[pair_type]
            values = best_case(amounts)
            before, reached = reached, float(values @ amounts)
            if plan.unfinished or reached <= before + 1e-12 * abs(reached):
                break
        return reached, plan

    starts = [beliefs.estimate + beliefs.bonus]
    if len(pair_type) <= _RESTART_PAIRS:
        scatter = np.random.default_rng(0).random((_RESTARTS, len(pair_type))) ** 4
        starts += [best_case(amounts) for amounts in scatter]
    return max(map(climb, starts), key=lambda result: float(f"{result[0]:.10g}"))[1]
