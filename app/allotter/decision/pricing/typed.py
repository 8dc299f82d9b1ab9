"""The paper's pricing: an LP with a row for each type, solved exactly for every decision."""

from collections.abc import Collection
from functools import partial

import numpy as np

from allotter.decision.algorithms.algorithm import Algorithm, AllocationProblem
from allotter.decision.eligibility.allowed import Allowed
from allotter.decision.eligibility.stock import Stock
from allotter.decision.forecast.costs import Costs
from allotter.decision.forecast.forecaster import Forecast
from allotter.decision.learners.beliefs import Prediction
from allotter.decision.pricing.lp.program import Plan, Program
from allotter.decision.pricing.quote import Overview, Pricing, Quote, best_above_cost, uses_of
from allotter.decision.request import Request
from allotter.decision.selection.choice import NEGLIGIBLE, Odds, with_refusal
from allotter.decision.selection.rules import settled
from allotter.ledger.ledger import Ledger
from allotter.tenant.catalog import Catalog, FloatArray


class TypedPricing(Pricing):
    """Gives each customer the shares that the LP planned for their type."""

    def __init__(
        self, catalog: Catalog, algorithm: Algorithm, forecast: Forecast, costs: Costs
    ) -> None:
        self._catalog, self._algorithm = catalog, algorithm
        self._forecast, self._costs = forecast, costs
        self._kept: FloatArray | None = None
        self._program: Program | None = None

    def price(
        self,
        ledger: Ledger,
        request: Request,
        demand: FloatArray,
        allowed: Allowed,
        prediction: Prediction,
    ) -> Quote:
        if prediction.exploring:
            return Quote({None: 1.0}, partial(np.zeros, len(allowed.stock.left)))
        plan = self._plan(ledger, request, demand, allowed.stock, prediction)
        if prediction.own or request.uses:
            odds = {self._best(request, allowed, prediction, plan): 1.0}
        else:
            odds = self._odds(request, allowed, prediction, plan)
        return Quote(odds, plan.prices, plan.fell_back)

    def _current_program(self, ledger: Ledger, now: float) -> Program:
        catalog, kept = self._catalog, self._costs.kept(ledger, now)
        if self._program is None or kept is not self._kept:
            uses = catalog.uses if kept is None else catalog.uses * kept
            self._kept = kept
            self._program = Program(
                len(catalog.types), catalog.pair_type, catalog.pair_product, uses
            )
        return self._program

    def _plan(
        self,
        ledger: Ledger,
        request: Request,
        demand: FloatArray,
        stock: Stock,
        prediction: Prediction,
    ) -> Plan:
        whole = partial(self._forecast.whole, ledger, request.now, request.period)
        demand = demand if stock.share == 1 else demand * stock.share
        problem = AllocationProblem(
            self._current_program(ledger, request.now), stock, demand, whole
        )
        return self._algorithm.plan(ledger, prediction, problem)

    def _best(
        self, request: Request, allowed: Allowed, prediction: Prediction, plan: Plan
    ) -> int | None:
        pairs = allowed.in_stock()
        costs = uses_of(self._catalog, request, pairs, self._kept) @ plan.shadow_prices
        return best_above_cost(pairs, prediction.values_of(pairs), costs)

    def _odds(self, request: Request, allowed: Allowed, prediction: Prediction, plan: Plan) -> Odds:
        first, end = self._catalog.first_pair[request.type_index : request.type_index + 2]
        shares, fits = plan.shares[first:end], allowed.fits
        odds: Odds = {}
        displaced = 0.0
        for offset in shares.nonzero()[0].tolist():
            pair, share = first + offset, shares.item(offset)
            if pair not in allowed.pairs:
                displaced += share
            elif fits is None or fits[pair]:
                if share > 1 - NEGLIGIBLE:
                    return {pair: 1.0}
                odds[pair] = share
        # What was planned for an excluded product goes to the best one left that covers its cost.
        if displaced and (best := self._best(request, allowed, prediction, plan)) is not None:
            odds[best] = odds.get(best, 0.0) + displaced
        return with_refusal(odds)

    def scarcity(
        self, ledger: Ledger, now: float, demand: FloatArray, stock: Stock, values: FloatArray
    ) -> FloatArray:
        """Shadow prices that count sold-out products too: the worth of one more unit."""
        program, left = self._current_program(ledger, now), np.maximum(stock.left, 1)
        return program.solve_repeatably(values, left, demand * stock.share, None).shadow_prices

    def overview(
        self,
        ledger: Ledger,
        request: Request,
        demand: FloatArray,
        stock: Stock,
        prediction: Prediction,
    ) -> Overview:
        catalog, shares = self._catalog, np.zeros(self._catalog.pairs)
        plan = None
        if not prediction.exploring:
            plan = self._plan(ledger, request, demand, stock, prediction)
        for type_index in range(len(catalog.types)):
            pairs: Collection[int] = range(*catalog.first_pair[type_index : type_index + 2])
            allowed, plain = Allowed(pairs, stock, stock.fits), Request(type_index, request.now)
            odds = self._odds(plain, allowed, prediction, plan) if plan else None
            for pair, chance in settled(ledger, plain, allowed, odds).items():
                if pair is not None:
                    shares[pair] = chance
        # The plan leaves sold-out products out, so it would price their resources at nothing.
        if plan and stock.fits is None:
            prices = plan.shadow_prices
        else:
            prices = self.scarcity(ledger, request.now, demand, stock, prediction.values)
        amounts = shares * demand[catalog.pair_type]
        uses = catalog.uses if self._kept is None else catalog.uses * self._kept
        planned = np.bincount(catalog.pair_product, amounts, len(catalog.products)) @ uses
        return Overview(shares, prices, planned, float(amounts @ prediction.beliefs.estimate))
