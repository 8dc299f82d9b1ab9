"""The five algorithms: from a ledger to a plan. The service and the simulator both run this."""

import math
from dataclasses import dataclass

import numpy as np

from allotter.decision.adaptive import Adaptive
from allotter.decision.beliefs import Beliefs
from allotter.decision.chance import Chance
from allotter.decision.forecast import Forecast
from allotter.decision.joint import joint_plan
from allotter.decision.ledger import Ledger, Memo
from allotter.decision.program import Plan, Program
from allotter.decision.ridge import Ridge, beta
from allotter.tenant.catalog import BoolArray, Catalog, FloatArray, IntArray
from allotter.tenant.values import MILLIONTHS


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
        self._largest_use = catalog.exact_uses.max(axis=0)
        self._some_known, self._all_known = bool(catalog.known.any()), bool(catalog.known.all())
        # Fixed nudges break ties between optima, so that a warm solver and a cold one agree.
        nudges = np.random.RandomState(0)
        self._value_nudge = 1 - 1e-7 * nudges.random(catalog.pairs)
        self._capacity_nudge = (1 + 1e-9 * (1 + nudges.random(len(catalog.resources)))) / MILLIONTHS

    def look(
        self, ledger: Ledger, now: float, period: int | None = None, kind: int | None = None
    ) -> Outlook:
        """Plan the rest of the horizon, with a customer of type `kind` at hand, if any."""
        algorithm = self.settings.algorithm
        left = np.maximum(self.catalog.capacity - ledger.used, 0)
        fits = self._fits(left)
        demand = self.forecast.remaining(ledger, now, period)
        if kind is not None and demand[kind] < 1:
            demand[kind] = 1.0  # The customer at hand is real, whatever the forecast says.
        if algorithm in ("sep", "re-sep"):
            return self._separated(ledger, period, left, demand, fits)

        beliefs, memo = self._believe(ledger, period, demand)
        if algorithm == "re-ts":
            normals = self.chance.normals(ledger.lifetime, self.catalog.pairs)
            values = beliefs.estimate + beliefs.spread * normals
        else:
            values = beliefs.estimate + beliefs.bonus
        stocked = fits
        if algorithm == "ucb":
            left, stocked = self.catalog.capacity, None
            demand = self.forecast.whole(ledger, now, period)
        capacity = left * self._capacity_nudge
        if self.settings.optimism == "joint" and algorithm != "re-ts":
            plan = joint_plan(
                beliefs,
                self.catalog.pair_type,
                demand,
                lambda tilted: self._solve(tilted, capacity, demand, stocked),
            )
        else:
            plan = self._solve(values, capacity, demand, stocked)
        return Outlook(beliefs, values, plan, fits, memo)

    def scarcity(self, ledger: Ledger, now: float, values: FloatArray) -> FloatArray:
        """Shadow prices that count sold-out products too: the worth of one more unit."""
        left = np.maximum(self.catalog.capacity - ledger.used, 1) * self._capacity_nudge
        return self._solve(values, left, self.forecast.remaining(ledger, now), None).shadow_prices

    def _fits(self, left: IntArray) -> BoolArray | None:
        short = (left < self._largest_use).nonzero()[0]
        if not len(short):
            return None
        fits: BoolArray = (self.catalog.exact_uses[:, short] <= left[short]).all(axis=1)
        return fits[self.catalog.pair_product]

    def _solve(
        self, values: FloatArray, capacity: FloatArray, demand: FloatArray, fits: BoolArray | None
    ) -> Plan:
        values = values * self._value_nudge
        usable = values > 0 if fits is None else fits & (values > 0)
        plan = self._program.solve(np.where(usable, values, -1e100), capacity, demand)
        # A price that is no more than the nudges to every product served with it is not real.
        served = plan.shares.nonzero()[0]
        costs = self.catalog.uses[self.catalog.pair_product[served]] * plan.shadow_prices
        plan.shadow_prices[costs.any(axis=0) & (costs <= 1e-6 * values[served, None]).all(axis=0)] = 0
        return plan

    def _time(self, ledger: Ledger, period: int | None, demand: FloatArray) -> tuple[float, float]:
        """The paper's t and T: periods where the horizon has them, otherwise arrivals."""
        if periods := ledger.horizon.periods:
            return max(ledger.period, period or 1), periods
        return ledger.arrivals + 1, ledger.horizon.arrivals or ledger.arrivals + float(demand.sum())

    def _believe(
        self, ledger: Ledger, period: int | None, demand: FloatArray
    ) -> tuple[Beliefs, Memo | None]:
        catalog, settings = self.catalog, self.settings
        if self._all_known:
            certain = np.zeros(catalog.pairs)
            return Beliefs(catalog.known_rewards, certain, certain), None
        evidence, memo = ledger.evidence(), None
        if settings.confidence == "adaptive":
            future = self._future(ledger, demand)
            memo = self._adaptive.prior(ledger, evidence, future)
            beliefs = self._adaptive.beliefs(evidence, memo, future)
        else:
            t, horizon = self._time(ledger, period, demand)
            radius = beta(t, horizon, len(catalog.types), self.ridge.dimension, settings.delta)
            literal = settings.confidence == "paper-literal"
            beliefs = self.ridge.beliefs(evidence, radius if literal else math.sqrt(radius))
        if self._some_known:
            beliefs.estimate[catalog.known] = catalog.known_rewards[catalog.known]
            beliefs.bonus[catalog.known] = beliefs.spread[catalog.known] = 0.0
        return beliefs, memo

    def _future(self, ledger: Ledger, demand: FloatArray) -> FloatArray:
        """Per type, the arrivals that can still profit from a lesson."""
        future = demand + 1
        # Learning outlives a horizon. A tenant is expected to go on for as long as it has run.
        beyond = ledger.lifetime - ledger.arrivals
        if beyond or ledger.horizon.repeat:
            whole = future + ledger.seen
            future += whole * max(beyond / float(whole.sum()), 3.0 if ledger.horizon.repeat else 0)
        if half_life := self.settings.half_life_arrivals:
            future *= min(1.0, 4 * half_life / float(future.sum()))
        return future

    def _separated(
        self,
        ledger: Ledger,
        period: int | None,
        left: IntArray,
        demand: FloatArray,
        fits: BoolArray | None,
    ) -> Outlook:
        """Explore for L = √(kT), then keep the estimates; `sep` keeps its first plan too."""
        capacity, memo = left * self._capacity_nudge, ledger.memo
        if memo is None or memo.kind != "frozen":
            beliefs, prior = self._believe(ledger, period, demand)
            t, horizon = self._time(ledger, period, demand)
            if t <= math.sqrt(self.settings.exploration_k * horizon) and not self._all_known:
                return Outlook(beliefs, beliefs.estimate, None, fits, prior)
            first = self._solve(beliefs.estimate, capacity, demand, None)
            frozen = {
                "estimate": beliefs.estimate,
                "shares": first.shares,
                "prices": first.shadow_prices,
            }
            memo = Memo("frozen", frozen, {})
        estimate, certain = memo.arrays["estimate"], np.zeros(self.catalog.pairs)
        if self.settings.algorithm == "sep":
            plan = Plan(memo.arrays["shares"], memo.arrays["prices"])
        else:
            plan = self._solve(estimate, capacity, demand, fits)
        return Outlook(Beliefs(estimate, certain, certain), estimate, plan, fits, memo)
