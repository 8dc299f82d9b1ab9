"""Prices one request from the solution that the job stored."""

from dataclasses import fields

import numpy as np

from allotter.decision.eligibility.allowed import Allowed
from allotter.decision.eligibility.stock import Stock
from allotter.decision.forecast.costs import Costs
from allotter.decision.jobs import NotReady
from allotter.decision.learners.beliefs import Prediction
from allotter.decision.pricing.ahead.job import PlanJob, owed_by
from allotter.decision.pricing.ahead.prices import Prices
from allotter.decision.pricing.quote import Overview, Pricing, Quote, uses_of
from allotter.decision.request import Request
from allotter.decision.selection.choice import tidy
from allotter.ledger import fits
from allotter.ledger.fits import Fit
from allotter.ledger.ledger import Ledger
from allotter.tenant.catalog import Catalog, FloatArray
from allotter.tenant.values import MILLIONTHS


class AheadPricing(Pricing):
    """Gives the product whose value most exceeds its cost, and splits ties as the plan does."""

    job: PlanJob

    def __init__(self, catalog: Catalog, job: PlanJob, costs: Costs) -> None:
        self._catalog, self.job, self._costs = catalog, job, costs
        self._has_minimum = bool(catalog.minimum.any())
        self._fit: Fit | None = None
        self._prices: Prices

    def _stored(self, ledger: Ledger, now: float) -> Fit:
        fit = ledger.fits.get(fits.PRICES)
        if fit is None or now >= fit.numbers["until"]:
            raise NotReady("the plan for the present")
        if fit is not self._fit:
            self._prices = Prices(**{each.name: fit.arrays[each.name] for each in fields(Prices)})
            self._fit = fit
        return fit

    def _to_come(self, fit: Fit, now: float, demand: FloatArray) -> float:
        """The share of the first stretch's arrivals that is still ahead."""
        if "times" in fit.arrays:
            return float(np.interp(now, fit.arrays["times"], fit.arrays["to_come"]))
        return float(demand.sum()) / fit.numbers["arrivals"]

    def price(
        self,
        ledger: Ledger,
        request: Request,
        demand: FloatArray,
        allowed: Allowed,
        prediction: Prediction,
    ) -> Quote:
        fit, stock, pairs = self._stored(ledger, request.now), allowed.stock, allowed.in_stock()
        owed = owed_by(ledger, stock) if self._has_minimum else None
        to_come = self._to_come(fit, request.now, demand)
        prices = self._prices.paced(stock.left / MILLIONTHS, owed, to_come)
        quote = Quote({None: 1.0}, lambda: prices, bool(fit.numbers["fell_back"]))
        if pairs:
            uses = uses_of(self._catalog, request, pairs, self._costs.kept(ledger, request.now))
            odds = self._prices.odds(prediction.values_of(pairs), uses, prices)
            quote.odds = {
                None if place is None else pairs[place]: tidy(chance)
                for place, chance in odds.items()
            }
        return quote

    def overview(
        self,
        ledger: Ledger,
        request: Request,
        demand: FloatArray,
        stock: Stock,
        prediction: Prediction,
    ) -> Overview:
        fit = self._stored(ledger, request.now)
        gone = 1 - self._to_come(fit, request.now, demand)
        planned = fit.arrays["planned"] - gone * self._prices.planned_now / stock.share
        # Between solves, a price moves so that a resource that binds ends where it should.
        left = np.maximum(stock.left, 0) / MILLIONTHS / stock.share
        planned = np.where(self._prices.shadow > 0, left, np.clip(planned, 0, left))
        reward = fit.numbers["reward"] * float(demand.sum())
        return Overview(fit.arrays["shares"], self._prices.shadow, planned, reward)
