"""Puts together the steps of a decision for one tenant document."""

from functools import cached_property

from allotter.decision.algorithms import ALGORITHMS
from allotter.decision.effects.bills import Bills
from allotter.decision.eligibility.allowed import Eligibility
from allotter.decision.forecast import sample
from allotter.decision.forecast.costs import Costs
from allotter.decision.forecast.forecaster import Forecast
from allotter.decision.jobs import Due, Job
from allotter.decision.learners.beliefs import Prediction
from allotter.decision.learners.contextual.job import ContextJob
from allotter.decision.learners.contextual.learner import ContextualLearner
from allotter.decision.learners.typed import TypedLearner
from allotter.decision.pricing.ahead.job import PlanJob
from allotter.decision.pricing.ahead.pricing import AheadPricing
from allotter.decision.pricing.quote import Pricing
from allotter.decision.pricing.stock.pricing import StockPricing, TablesJob
from allotter.decision.pricing.typed import TypedPricing
from allotter.decision.request import Request
from allotter.decision.selection.chance import Chance
from allotter.decision.selection.selection import Selection
from allotter.ledger import fits
from allotter.ledger.ledger import Ledger
from allotter.tenant.catalog import Catalog, FloatArray

_LEAST_SAMPLE = 50
"""Until the sample is this large, the typed LP is the better guide to `eligible` lists."""


class Policy:
    """The parts that decide for a tenant. They keep caches, so one thread uses them at a time."""

    def __init__(self, catalog: Catalog) -> None:
        self.catalog = catalog
        self.settings = settings = catalog.document.policy
        chance = Chance(settings.seed)
        self.forecast = Forecast(catalog)
        self.costs = Costs(catalog)
        self.eligibility = Eligibility(catalog, self.costs)
        self.learner = TypedLearner(catalog)
        self.algorithm = ALGORITHMS[settings.algorithm](catalog, self.learner, chance)
        self.typed_pricing = TypedPricing(catalog, self.algorithm, self.forecast, self.costs)
        self.selection = Selection(catalog, chance, self.eligibility)
        self.bills = Bills(catalog)
        self._is_beyond_typed_lp = bool(catalog.resources) and bool(
            not catalog.calendar.is_empty or catalog.minimum.any() or catalog.charged_later.any()
        )
        self.prices_by_sample = (
            bool(catalog.resources)
            and settings.pricing == "lp"
            and settings.optimism == "pairwise"
            and self.algorithm.re_solves
        )

    @cached_property
    def contextual(self) -> ContextualLearner:
        return ContextualLearner(
            self.catalog, ContextJob(self.catalog, self.learner, self.forecast)
        )

    @cached_property
    def ahead_pricing(self) -> AheadPricing:
        parts = self.algorithm, self.contextual, self.forecast, self.eligibility, self.costs
        return AheadPricing(self.catalog, PlanJob(self.catalog, *parts), self.costs)

    @cached_property
    def stock_pricing(self) -> StockPricing:
        job = TablesJob(self.catalog, self.algorithm, self.forecast, self.eligibility)
        return StockPricing(self.catalog, job, self.typed_pricing)

    def predict(self, ledger: Ledger, request: Request, demand: FloatArray) -> Prediction:
        prediction = self.algorithm.predict(ledger, request, demand)
        if request.has_own_values or ledger.head.examples:
            return self.contextual.personalise(ledger, request, prediction)
        return prediction

    def pricing_for(self, ledger: Ledger, request: Request) -> Pricing:
        if self.settings.pricing == "stock":
            return self.stock_pricing
        if self._is_beyond_typed_lp:
            return self.ahead_pricing
        if self.prices_by_sample and (
            request.has_own_values
            or (ledger.head.sampled >= _LEAST_SAMPLE and sample.is_in_use(ledger))
        ):
            return self.ahead_pricing
        return self.typed_pricing

    def jobs(self, ledger: Ledger, request: Request) -> list[Job]:
        """Those whose results a decision on this request uses, in the order in which they run."""
        pricing = self.pricing_for(ledger, request).job
        jobs: list[Job] = [self.contextual.job] if ledger.head.examples else []
        return [*jobs, pricing] if pricing else jobs

    def job_named(self, fit_name: str) -> Job:
        if fit_name == fits.CONTEXT:
            return self.contextual.job
        return self.ahead_pricing.job if fit_name == fits.PRICES else self.stock_pricing.job

    def due(self, ledger: Ledger, request: Request) -> list[Due]:
        jobs = self.jobs(ledger, request)
        if not jobs or ledger.phase(request.now) != "running":
            return []
        return [Due(job, late) for job in jobs if (late := job.lateness(ledger, request)) >= 1]
