"""The allocation LP.

    maximise    Σ c_ij x_ij
    subject to  Σ_ij a_jk x_ij ≤ capacity_k   for each resource k
                Σ_j x_ij ≤ demand_i           for each type i,    x ≥ 0

Each solve returns an optimum of exactly the LP it is given. It first checks whether a basis that
GLOP gave recently is still optimal, and goes to GLOP when none is. The one exception is a vast LP
that a decision waits for: GLOP then works on it in instalments, and meanwhile the best feasible
plan at hand is used.
"""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from allotter.decision.pricing.lp.basis import Basis
from allotter.decision.pricing.lp.columns import Layout
from allotter.decision.pricing.lp.glop import Glop, OutOfWork, SolverFailed
from allotter.tenant.catalog import BoolArray, FloatArray, IntArray
from allotter.tenant.values import MILLIONTHS

# Relative. Both are far above the solver's tolerance and below the digits that are reported.
_VALUE_NUDGE = 1e-7
_CAPACITY_NUDGE = 1e-9

_WORK_PER_DECISION = 3e8
"""400 pivots at the largest size allowed, and 125,000 for 100 types and 20 resources."""

_SMALL_BASES = 4
"""A small LP goes back and forth between a few bases, and trying one costs next to nothing."""


@dataclass(slots=True)
class Plan:
    """A solution of the allocation LP for the rest of the horizon."""

    shares: FloatArray  # x_ij / λ_i, per pair
    prices: Callable[[], FloatArray]  # Most decisions never ask for them.
    fell_back: bool = False  # GLOP failed: the plan is feasible, but may not be optimal
    unfinished: bool = False  # The same, because GLOP needs further calls to reach the optimum.

    @property
    def shadow_prices(self) -> FloatArray:
        """μ_k, reward per unit of each resource."""
        return self.prices()


class Program:
    """One tenant's LP. Values, capacity and demand change between solves; uses do not."""

    def __init__(
        self, types: int, pair_type: IntArray, pair_product: IntArray, uses: FloatArray
    ) -> None:
        self._unit = uses.max(axis=0, initial=0.0)
        self._unit[self._unit == 0] = 1.0
        self._layout = Layout(types, pair_type, pair_product, uses / self._unit)
        self._glop: Glop | None = None
        self._bases: deque[Basis] = deque(maxlen=_SMALL_BASES if self._layout.is_small else 1)
        self._hint = np.zeros(uses.shape[1])
        # A type that is not expected still gets shares, for the customer who comes anyway.
        self._least_demand = np.full(types, 1e-9)
        nudges = np.random.RandomState(0)  # Its stream is the same in every version of NumPy.
        self._value_nudge = 1 - _VALUE_NUDGE * nudges.random(len(pair_type))
        more = 1 + _CAPACITY_NUDGE * (1 + nudges.random(len(self._unit)))
        self._capacity_nudge = more / (self._unit * MILLIONTHS)
        self._given: FloatArray | None = None
        self._usable: BoolArray | None = None
        self._nudged = np.zeros(0)
        self._last_shares = np.zeros(len(pair_type))

    def solve(self, values: FloatArray, capacity: FloatArray, demand: FloatArray) -> Plan:
        """Any one of the optima."""
        values = _without_losers(values.copy(), None)
        return self._solve(values, capacity / self._unit, demand, math.inf)

    def solve_repeatably(
        self, values: FloatArray, left: IntArray, demand: FloatArray, usable: BoolArray | None
    ) -> Plan:
        """The same optimum from a warm solver and a cold one: fixed nudges break the ties.

        `left` is in millionths. Pairs that are not `usable` get nothing. The same array of
        `values` is taken to hold the same numbers as before.
        """
        if values is not self._given or usable is not self._usable:
            self._given, self._usable = values, usable
            self._nudged = _without_losers(values * self._value_nudge, usable)
        return self._solve(self._nudged, left * self._capacity_nudge, demand, _WORK_PER_DECISION)

    def _solve(
        self, values: FloatArray, capacity: FloatArray, demand: FloatArray, work: float
    ) -> Plan:
        demand = np.maximum(demand, self._least_demand)
        for place, basis in enumerate(self._bases):
            if (shares := basis.optimum(values, capacity, demand)) is not None:
                if place:
                    del self._bases[place]
                    self._bases.appendleft(basis)
                return Plan(shares, partial(self._prices, basis, values, shares))
        try:
            found, prices = self._ask_glop(values, capacity, demand, work)
        except (OutOfWork, SolverFailed) as stop:
            found, prices = self._best_at_hand(values, capacity, demand), self._hint / self._unit
            failed = isinstance(stop, SolverFailed)
            plan = Plan(found, lambda: prices, fell_back=failed, unfinished=not failed)
        else:
            plan = Plan(found, partial(self._reported, prices, values, found))
        self._last_shares = found
        return plan

    def _prices(self, basis: Basis, values: FloatArray, shares: FloatArray) -> FloatArray:
        prices = basis.prices(self._layout.with_refusals(values))
        return self._reported(np.maximum(prices, 0.0), values, shares)

    def _reported(self, prices: FloatArray, values: FloatArray, shares: FloatArray) -> FloatArray:
        """In the tenant's units. A price that nudges or rounding alone could explain is 0."""
        served = shares.nonzero()[0]
        costs = self._layout.uses[self._layout.product[served]] * prices
        slight = (costs <= 10 * _VALUE_NUDGE * values[served, None]).all(axis=0)
        return np.where(slight & costs.any(axis=0), 0.0, prices / self._unit)

    def _ask_glop(
        self, values: FloatArray, capacity: FloatArray, demand: FloatArray, work: float
    ) -> tuple[FloatArray, FloatArray]:
        values = self._layout.with_refusals(values)
        # Prices above every value come from rewards on another scale.
        hint = np.minimum(self._hint, values.max())
        glop, self._glop = self._glop, None
        try:
            if glop is None or glop.is_cluttered:
                glop = Glop(self._layout)
            basis, shares = glop.solve(values, capacity, demand, hint, work)
            self._glop = glop
        except OutOfWork:
            assert glop
            self._glop, self._hint = glop, glop.prices
            raise
        except SolverFailed:
            glop = Glop(self._layout, cautious=True)
            basis, shares = glop.solve(values, capacity, demand, hint, work)
        if basis:
            self._bases.appendleft(basis)
        self._hint = glop.prices
        return shares, glop.prices

    def _best_at_hand(
        self, values: FloatArray, capacity: FloatArray, demand: FloatArray
    ) -> FloatArray:
        """Of the last plan, GLOP's so far, and each type's best product at the last prices."""
        layout = self._layout
        greedy = np.zeros(len(layout.type_index))
        greedy[layout.best_columns(layout.margins(layout.with_refusals(values), self._hint))] = 1.0
        plans = [self._last_shares, greedy[: layout.pairs]]
        if self._glop:
            plans.append(layout.shares(self._glop.amounts * demand.sum(), demand))
        plans = [self._thinned(shares * (values > 0), capacity, demand) for shares in plans]
        worth = values * demand[layout.pair_type]
        return max(plans, key=lambda shares: float(shares @ worth))

    def _thinned(self, shares: FloatArray, capacity: FloatArray, demand: FloatArray) -> FloatArray:
        """Lowered until every resource lasts."""
        layout, served = self._layout, shares.nonzero()[0]
        uses = layout.uses[layout.product[served]]
        needed = (shares[served] * demand[layout.pair_type[served]]) @ uses
        lasts = np.minimum(capacity, needed) / np.maximum(needed, 1e-300)
        thinned = shares.copy()
        thinned[served] *= np.where(uses > 0, lasts, 1.0).min(axis=1, initial=1.0)
        return thinned


def _without_losers(values: FloatArray, usable: BoolArray | None) -> FloatArray:
    """Pairs that earn nothing or cannot be used lose to a refusal, on the scale of the others."""
    if usable is None and len(values) and values.item(values.argmin()) > 0:
        return values
    wanted = values > 0 if usable is None else usable & (values > 0)
    return np.where(wanted, values, -(float((values * wanted).max(initial=0.0)) or 1.0))
