"""Accepts a request if its reward covers what its units are worth at the present stock."""

from functools import partial

import numpy as np

from allotter.decision.algorithms.algorithm import Algorithm
from allotter.decision.eligibility.allowed import Allowed, Eligibility
from allotter.decision.eligibility.stock import Stock
from allotter.decision.forecast.forecaster import Forecast
from allotter.decision.jobs import NEEDED, Job, NotReady
from allotter.decision.learners.beliefs import Prediction
from allotter.decision.pricing.quote import Overview, Pricing, Quote, best_above_cost
from allotter.decision.pricing.stock.tables import StockTables, solve_tables
from allotter.decision.pricing.typed import TypedPricing
from allotter.decision.request import Request
from allotter.ledger import fits
from allotter.ledger.fits import Fit
from allotter.ledger.ledger import Ledger
from allotter.tenant.catalog import Catalog, FloatArray

_STRETCHES = 200


class TablesJob(Job):
    """Solves the dynamic programs, and again when rewards or the mix of customers have moved."""

    fit_name = fits.STOCK_TABLES

    def __init__(
        self, catalog: Catalog, algorithm: Algorithm, forecast: Forecast, eligibility: Eligibility
    ) -> None:
        self._catalog, self._algorithm = catalog, algorithm
        self._forecast, self._eligibility = forecast, eligibility
        self._fit: Fit | None = None
        self._tables: StockTables

    def tables(self, ledger: Ledger) -> StockTables:
        if (fit := ledger.fits.get(self.fit_name)) is None:
            raise NotReady("the tables of stock pricing")
        if fit is not self._fit:
            self._fit, self._tables = fit, StockTables(self._catalog, fit.arrays)
        return self._tables

    def lateness(self, ledger: Ledger, request: Request) -> float:
        if (fit := ledger.fits.get(self.fit_name)) is None:
            return NEEDED
        then = fit.numbers["arrivals"]
        if (lateness := (ledger.head.arrivals - then) / max(8, then / 2)) < 1:
            return 0.0
        demand = self._forecast.remaining(ledger, request.now, request.period)
        # On a copy, or whether a renewed prior is stored would depend on where a commit ends.
        values = self._algorithm.predict(ledger.copy(), request, demand).values
        share = self._eligibility.policy_shelf.stock(ledger, request.now).share
        return 0.0 if self.tables(ledger).are_current(values, demand * share) else lateness

    def is_quick(self, ledger: Ledger) -> bool:
        return False

    def run(self, ledger: Ledger, request: Request, *series: list[bytes]) -> Fit:
        steps = self._forecast.in_steps(ledger, request.now, request.period, _STRETCHES)
        values = self._algorithm.predict(ledger, request, steps.sum(axis=0)).values
        stock = self._eligibility.policy_shelf.stock(ledger, request.now)
        arrays = solve_tables(self._catalog, values, steps * stock.share, stock.left)
        return Fit("stock", arrays, {"arrivals": ledger.head.arrivals})


class StockPricing(Pricing):
    """Looks each unit's value up in the stored tables."""

    job: TablesJob

    def __init__(self, catalog: Catalog, job: TablesJob, typed: TypedPricing) -> None:
        self._catalog, self.job, self._typed = catalog, job, typed

    def price(
        self,
        ledger: Ledger,
        request: Request,
        demand: FloatArray,
        allowed: Allowed,
        prediction: Prediction,
    ) -> Quote:
        catalog, tables, (left, _, share) = self._catalog, self.job.tables(ledger), allowed.stock
        to_come, pairs = max(0.0, float(demand.sum()) - 1) * share, allowed.in_stock()
        costs = np.zeros(len(pairs))
        for place, product in enumerate(catalog.pair_product[pairs].tolist()):
            usual = catalog.exact_uses[product]
            uses = {k: usual.item(k) for k in usual.nonzero()[0].tolist()}
            uses.update((request.uses or {}).get(product, {}))
            costs[place] = sum(tables.cost(to_come, k, left.item(k), x) for k, x in uses.items())
        best = best_above_cost(pairs, prediction.values_of(pairs), costs)
        return Quote({best: 1.0}, partial(tables.unit_prices, to_come, left))

    def overview(
        self,
        ledger: Ledger,
        request: Request,
        demand: FloatArray,
        stock: Stock,
        prediction: Prediction,
    ) -> Overview:
        """Tables say what happens now. The typed LP says where that leads."""
        overview = self._typed.overview(ledger, request, demand, stock, prediction)
        overview.shares = np.zeros(self._catalog.pairs)
        for type_index, first in enumerate(self._catalog.first_pair[:-1]):
            allowed = Allowed(
                range(first, self._catalog.first_pair[type_index + 1]), stock, stock.fits
            )
            quote = self.price(ledger, Request(type_index), demand, allowed, prediction)
            overview.shares[[pair for pair in quote.odds if pair is not None]] = 1.0
        overview.prices = quote.prices()
        return overview
