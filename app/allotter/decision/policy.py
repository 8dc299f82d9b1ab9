"""Puts together the steps of a decision for one tenant document."""

import math
from functools import cached_property

import numpy as np

from allotter.decision import simple_rules
from allotter.decision.algorithms import ALGORITHMS
from allotter.decision.effects.bills import Bills
from allotter.decision.eligibility.allowed import Allowed, Eligibility
from allotter.decision.failures import Failures
from allotter.decision.forecast import sample
from allotter.decision.forecast.costs import Costs
from allotter.decision.forecast.forecaster import Forecast, with_arrival
from allotter.decision.jobs import Due, Job
from allotter.decision.learners.beliefs import Prediction
from allotter.decision.learners.contextual.job import ContextJob
from allotter.decision.learners.contextual.learner import ContextualLearner
from allotter.decision.learners.typed import TypedLearner
from allotter.decision.pricing.ahead.job import PlanJob
from allotter.decision.pricing.ahead.pricing import AheadPricing
from allotter.decision.pricing.quote import Pricing, Quote
from allotter.decision.pricing.stock.pricing import StockPricing, TablesJob
from allotter.decision.pricing.thin_evidence import without_doubtful_refusal
from allotter.decision.pricing.typed import TypedPricing
from allotter.decision.request import Request
from allotter.decision.selection.chance import Chance
from allotter.decision.selection.selection import Selection
from allotter.ledger import fits
from allotter.ledger.fits import NotFinite
from allotter.ledger.ledger import Ledger
from allotter.tenant.catalog import Catalog, FloatArray

_LEAST_SAMPLE = 50
"""Until the sample is this large, the typed LP is the better guide to `eligible` lists."""


class Policy:
    """The parts that decide for a tenant. They keep caches, so one thread uses them at a time.

    If it is given `failures`, a part that fails is noted there, and a simpler rule stands in.
    """

    def __init__(self, catalog: Catalog, failures: Failures | None = None) -> None:
        self.catalog, self.failures = catalog, failures or Failures(are_fatal=True)
        self._checked: Prediction | None = None
        self.settings = settings = catalog.document.policy
        chance = Chance(settings.seed)
        self.forecast = Forecast(catalog)
        self.costs = Costs(catalog)
        self.eligibility = Eligibility(catalog, self.costs, self.failures)
        self.learner = TypedLearner(catalog)
        self.algorithm = ALGORITHMS[settings.algorithm](catalog, self.learner, chance)
        self.typed_pricing = TypedPricing(catalog, self.algorithm, self.forecast, self.costs)
        self.selection = Selection(catalog, chance, self.eligibility)
        self.bills = Bills(catalog)
        self._is_beyond_typed_lp = bool(catalog.resources) and bool(
            not catalog.calendar.is_empty or catalog.minimum.any() or catalog.charged_later.any()
        )
        # The paper's own algorithms and radius are for comparisons, and stay as it gives them.
        is_papers = settings.for_types_only and settings.confidence != "adaptive"
        self.may_price_by_sample = bool(catalog.resources) and not is_papers
        self._has_caps = bool(catalog.document.frequency_caps)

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

    def remaining(self, ledger: Ledger, request: Request) -> FloatArray:
        """Per type, the arrivals to come."""
        with self.failures.forecast:
            demand = self.forecast.remaining(ledger, request.now, request.period)
            _check(demand, "the arrivals to come")
            return demand
        return simple_rules.average_demand(ledger, request)

    def demand(self, ledger: Ledger, request: Request) -> FloatArray:
        return with_arrival(self.remaining(ledger, request), request)

    def predict_for_types(self, ledger: Ledger, request: Request, demand: FloatArray) -> Prediction:
        with self.failures.learner:
            prediction = self.algorithm.predict(ledger, request, demand)
            if prediction is not self._checked:
                _check(prediction.values, "the pairs' values")
                self._checked = prediction
            return prediction
        return simple_rules.mean_rewards(ledger)

    def predict(self, ledger: Ledger, request: Request, demand: FloatArray) -> Prediction:
        typed = self.predict_for_types(ledger, request, demand)
        if not (request.has_own_values or _has_examples(ledger)):
            return typed
        with self.failures.learner:
            prediction = self.contextual.personalise(ledger, request, typed)
            assert prediction.own
            _check(prediction.own.values, "the customer's values")
            return prediction
        return simple_rules.with_stated_rewards(self.catalog, request, typed)

    def price(
        self,
        ledger: Ledger,
        request: Request,
        demand: FloatArray,
        allowed: Allowed,
        prediction: Prediction,
    ) -> Quote:
        inputs = ledger, request, demand, allowed, prediction
        capacity = self.eligibility.policy_shelf.capacity
        with self.failures.plan:
            quote = self.pricing_for(ledger, request).price(*inputs)
            if None in quote.odds and self._is_extrapolating(ledger, request):
                kept = self.costs.kept(ledger, request.now)
                quote.odds = without_doubtful_refusal(*inputs, quote, capacity, kept)
            return quote
        return simple_rules.even_pace(*inputs, capacity)

    def _is_extrapolating(self, ledger: Ledger, request: Request) -> bool:
        """The paper's own confidence is for comparisons, and keeps to the LP as it is."""
        is_lp = not self.settings.for_types_only or self.prices_by_sample(ledger, request)
        if is_lp and self.settings.confidence == "adaptive" and self.catalog.resources:
            with self.failures.forecast:
                return not self.forecast.has_basis(ledger, request)
        return False

    def needs_sample(self, request: Request) -> bool:
        """Whether it differs from its type in a way that the learner or the plan must count on."""
        if request.has_own_values or self._has_caps or request.eligible is not None:
            return bool(self.catalog.resources or request.context or request.scores)
        return False

    def prices_by_sample(self, ledger: Ledger, request: Request) -> bool:
        """Only a sample can stand for requests that differ."""
        is_usual = ledger.head.sampled >= _LEAST_SAMPLE and sample.is_in_use(ledger)
        return (is_usual or request.has_own_values) and self.may_price_by_sample

    def pricing_for(self, ledger: Ledger, request: Request) -> Pricing:
        if self._is_beyond_typed_lp or self.prices_by_sample(ledger, request):
            return self.ahead_pricing
        if self.settings.pricing == "stock" and not (
            self.may_price_by_sample and sample.is_in_use(ledger)
        ):
            return self.stock_pricing
        return self.typed_pricing

    def jobs(self, ledger: Ledger, request: Request) -> list[Job]:
        """Those whose results a decision on this request uses, in the order in which they run."""
        pricing = self.pricing_for(ledger, request).job
        has_model = _has_examples(ledger) or (ledger.head.examples and request.has_own_values)
        jobs: list[Job] = [self.contextual.job] if has_model else []
        return [*jobs, pricing] if pricing else jobs

    def job_named(self, fit_name: str) -> Job:
        if fit_name == fits.CONTEXT:
            return self.contextual.job
        return self.ahead_pricing.job if fit_name == fits.PRICES else self.stock_pricing.job

    def due(self, ledger: Ledger, request: Request) -> list[Due]:
        jobs = self.jobs(ledger, request)
        if not jobs or ledger.phase(request.now) != "running":
            return []
        with self.failures.plan:
            return [Due(job, late) for job in jobs if (late := job.lateness(ledger, request)) >= 1]
        return []


def _has_examples(ledger: Ledger) -> bool:
    """Without any, or once context has stopped coming, the typed learner is enough."""
    return bool(ledger.head.examples) and sample.expects_context(ledger)


def _check(numbers: FloatArray, what: str) -> None:
    if not math.isfinite(np.add.reduce(numbers)):
        raise NotFinite(what)
