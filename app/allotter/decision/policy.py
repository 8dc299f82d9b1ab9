"""The five algorithms: from a ledger to a plan. The service and the simulator both run this."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from allotter.decision.eligibility.stock import Stock
from allotter.decision.forecast.arrivals import Forecast
from allotter.decision.learners.beliefs import Beliefs
from allotter.decision.learners.pooled.learner import Adaptive
from allotter.decision.learners.ridge import Ridge, beta
from allotter.decision.ledger import Ledger, Memo
from allotter.decision.pricing.joint import joint_plan
from allotter.decision.pricing.lp.program import Plan, Program
from allotter.decision.selection.chance import Chance
from allotter.tenant.catalog import BoolArray, Catalog, FloatArray, IntArray


@dataclass(slots=True)
class Outlook:
    """Everything that a policy works out before it looks at the customer's own choices."""

    beliefs: Beliefs
    values: FloatArray  # c_ij: what the LP maximised
    plan: Plan | None  # None while `sep` or `re-sep` explores
    fits: BoolArray | None  # per pair, whether the product is still in stock; None if all are
    memo: Memo | None


class Policy:
    def __init__(self, catalog: Catalog) -> None:
        self.catalog = catalog
        self.settings = settings = catalog.document.policy
        self.chance = Chance(settings.seed)
        self.forecast = Forecast(catalog)
        self.ridge = Ridge(catalog)
        self._adaptive = Adaptive(catalog)
        self._program = Program(
            len(catalog.types), catalog.pair_type, catalog.pair_product, catalog.uses
        )
        self._stock = Stock(catalog)
        self._some_known, self._all_known = bool(catalog.known.any()), bool(catalog.known.all())
        self._certain = np.zeros(catalog.pairs)
        self._beliefs = Beliefs(catalog.known_rewards, self._certain, self._certain)
        self._upper = catalog.known_rewards

    def look(
        self, ledger: Ledger, now: float, period: int | None = None, kind: int | None = None
    ) -> Outlook:
        """Plan the rest of the horizon, with a customer of type `kind` at hand, if any."""
        algorithm = self.settings.algorithm
        left, fits = self._stock.left(ledger.used)
        demand = self.forecast.remaining(ledger, now, period)
        if kind is not None and demand.item(kind) < 1:
            demand[kind] = 1.0  # The customer at hand is real, whatever the forecast says.
        if algorithm in ("sep", "re-sep"):
            return self._separated(ledger, period, left, demand, fits)

        beliefs, memo = self._believe(ledger, period, demand)
        if algorithm == "re-ts":
            normals = self.chance.normals(ledger.lifetime, self.catalog.pairs)
            values = beliefs.estimate + beliefs.spread * normals
        else:
            values = self._upper
        stocked, solve = fits, self._program.solve_repeatably
        if algorithm == "ucb":
            left, stocked = self.catalog.capacity, None
            demand = self.forecast.whole(ledger, now, period)
        if self.settings.optimism == "joint" and algorithm != "re-ts":
            at_values = partial(solve, left=left, demand=demand, usable=stocked)
            plan = joint_plan(beliefs, self.catalog.pair_type, demand, at_values)
        else:
            plan = solve(values, left, demand, stocked)
        return Outlook(beliefs, values, plan, fits, memo)

    def scarcity(self, ledger: Ledger, now: float, values: FloatArray) -> FloatArray:
        """Shadow prices that count sold-out products too: the worth of one more unit."""
        left = np.maximum(self.catalog.capacity - ledger.used, 1)
        demand = self.forecast.remaining(ledger, now)
        return self._program.solve_repeatably(values, left, demand, None).shadow_prices

    def _time(self, ledger: Ledger, period: int | None, demand: FloatArray) -> tuple[float, float]:
        """The paper's t and T: periods where the horizon has them, otherwise arrivals."""
        if periods := ledger.horizon.periods:
            return max(ledger.period, period or 1), periods
        return ledger.arrivals + 1, ledger.horizon.arrivals or ledger.arrivals + float(demand.sum())

    def _believe(
        self, ledger: Ledger, period: int | None, demand: FloatArray
    ) -> tuple[Beliefs, Memo | None]:
        catalog, settings, memo = self.catalog, self.settings, None
        if self._all_known:
            return self._beliefs, None
        if settings.confidence == "adaptive":
            beliefs, memo = self._adaptive.believe(ledger, demand)
        else:
            t, horizon = self._time(ledger, period, demand)
            radius = beta(t, horizon, len(catalog.types), self.ridge.dimension, settings.delta)
            literal = settings.confidence == "paper-literal"
            beliefs = self.ridge.beliefs(
                ledger.evidence(), radius if literal else math.sqrt(radius)
            )
        if beliefs is not self._beliefs:
            if self._some_known:
                beliefs.estimate[catalog.known] = catalog.known_rewards[catalog.known]
                beliefs.bonus[catalog.known] = beliefs.spread[catalog.known] = 0.0
            self._beliefs, self._upper = beliefs, beliefs.estimate + beliefs.bonus
        return beliefs, memo

    def _separated(
        self,
        ledger: Ledger,
        period: int | None,
        left: IntArray,
        demand: FloatArray,
        fits: BoolArray | None,
    ) -> Outlook:
        """Explore for L = √(kT), then keep the estimates; `sep` keeps its first plan too."""
        memo, solve = ledger.memo, self._program.solve_repeatably
        if memo is None or memo.kind != "frozen":
            beliefs, prior = self._believe(ledger, period, demand)
            t, horizon = self._time(ledger, period, demand)
            if t <= math.sqrt(self.settings.exploration_k * horizon) and not self._all_known:
                return Outlook(beliefs, beliefs.estimate, None, fits, prior)
            first = solve(beliefs.estimate, left, demand, None)
            frozen = {
                "estimate": beliefs.estimate,
                "shares": first.shares,
                "prices": first.shadow_prices,
            }
            memo = Memo("frozen", frozen, {})
        arrays, certain = memo.arrays, self._certain
        estimate = arrays["estimate"]
        if self.settings.algorithm == "sep":
            plan = Plan(arrays["shares"], lambda: arrays["prices"])
        else:
            plan = solve(estimate, left, demand, fits)
        return Outlook(Beliefs(estimate, certain, certain), estimate, plan, fits, memo)
