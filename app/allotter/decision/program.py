"""The allocation LP.

    maximise    Σ c_ij x_ij
    subject to  Σ_ij a_jk x_ij ≤ capacity_k   for each resource k
                Σ_j x_ij ≤ demand_i           for each type i,    x ≥ 0

Each solve returns an optimum of exactly the LP it is given. It first checks whether the last
basis is still optimal, and goes to GLOP when it is not.
"""

from dataclasses import dataclass

import numpy as np

from allotter.decision.basis import Basis, Layout
from allotter.decision.glop import Glop, SolverFailed
from allotter.tenant.catalog import FloatArray, IntArray


@dataclass(frozen=True)
class Plan:
    """A solution of the allocation LP for the rest of the horizon."""

    shares: FloatArray  # x_ij / λ_i, per pair
    shadow_prices: FloatArray  # μ_k, reward per unit of each resource
    fell_back: bool = False  # GLOP failed: the plan is feasible, but may not be optimal


class Program:
    """One tenant's LP. Values, capacity and demand change between solves; uses do not."""

    def __init__(
        self, types: int, pair_type: IntArray, pair_product: IntArray, uses: FloatArray
    ) -> None:
        self._unit = uses.max(axis=0, initial=0.0)
        self._unit[self._unit == 0] = 1.0
        self._layout = Layout(types, pair_type, pair_product, uses / self._unit)
        self._glop: Glop | None = None
        self._basis: Basis | None = None
        self._prices = np.zeros(uses.shape[1])

    def solve(self, values: FloatArray, capacity: FloatArray, demand: FloatArray) -> Plan:
        # A type that is not expected still gets shares, for the customer who comes anyway.
        demand = np.maximum(demand, 1e-9)
        capacity = capacity / self._unit
        values = self._layout.with_refusals(values)
        found = self._basis.optimum(values, capacity, demand) if self._basis else None
        if found is None:
            try:
                found = self._ask_glop(values, capacity, demand)
            except SolverFailed:
                shares = self._greedy(values, capacity, demand)
                return Plan(shares, self._prices / self._unit, fell_back=True)
        shares, self._prices = found
        return Plan(shares, self._prices / self._unit)

    def _ask_glop(
        self, values: FloatArray, capacity: FloatArray, demand: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        self._basis = None
        try:
            if self._glop is None or self._glop.is_cluttered:
                self._glop = Glop(self._layout)
            self._basis, shares, prices = self._glop.solve(values, capacity, demand, self._prices)
        except SolverFailed:
            self._glop = None
            cautious = Glop(self._layout, cautious=True)
            self._basis, shares, prices = cautious.solve(values, capacity, demand, self._prices)
        return shares, prices

    def _greedy(self, values: FloatArray, capacity: FloatArray, demand: FloatArray) -> FloatArray:
        """Each type's best product at the last prices, thinned until every resource lasts."""
        layout = self._layout
        best = layout.best_columns(layout.margins(values, self._prices))
        uses = layout.uses[layout.product[best]]
        lasts = np.minimum(1.0, capacity / np.maximum(demand @ uses, 1e-300))
        shares = np.zeros(len(values))
        shares[best] = np.where(uses > 0, lasts, 1.0).min(axis=1, initial=1.0)
        return shares[: layout.pairs]
