"""The best that any policy could earn if it knew the true mean rewards."""

from allotter.decision.pricing.lp.program import Program
from allotter.tenant.catalog import Catalog, FloatArray
from allotter.tenant.values import MILLIONTHS


def best_amounts(catalog: Catalog, means: FloatArray, arrivals: FloatArray) -> FloatArray:
    """x_ij of the fluid LP for expected `arrivals` per type; of the hindsight LP for real ones."""
    program = Program(len(catalog.types), catalog.pair_type, catalog.pair_product, catalog.uses)
    plan = program.solve(means, catalog.capacity / MILLIONTHS, arrivals)
    if plan.fell_back:
        raise ArithmeticError("GLOP could not solve the benchmark LP")
    return plan.shares * arrivals[catalog.pair_type]


def best_reward(catalog: Catalog, means: FloatArray, arrivals: FloatArray) -> float:
    return float(best_amounts(catalog, means, arrivals) @ means)
