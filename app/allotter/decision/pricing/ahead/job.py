"""Solves the LP over the requests and the stretches of time to come, now and then."""

from dataclasses import asdict, replace

import numpy as np

from allotter.decision.algorithms.algorithm import Algorithm
from allotter.decision.eligibility.allowed import Eligibility
from allotter.decision.eligibility.stock import Stock
from allotter.decision.forecast import sample
from allotter.decision.forecast.costs import Costs
from allotter.decision.forecast.forecaster import Forecast
from allotter.decision.jobs import NEEDED, Job
from allotter.decision.learners.contextual.learner import ContextualLearner
from allotter.decision.pricing.ahead.stretches import Stretches, Supply, cut
from allotter.decision.request import Request
from allotter.ledger import fits
from allotter.ledger.fits import Fit
from allotter.ledger.ledger import Ledger
from allotter.tenant.catalog import Catalog, FloatArray
from allotter.tenant.horizon import FOREVER
from allotter.tenant.values import MILLIONTHS

_MOST_SECONDS = 400 * 86_400  # that a plan looks ahead
_MOST_STRETCHES = 16
_MOST_OPTIONS = 400_000  # requests × products, which bounds the sample that a large catalog uses
_MOST_DATED_OPTIONS = 6_000  # The same with a calendar, whose stretches multiply the LP's size.
_FEWEST_REQUESTS = 200
_RECENT = 600
"""Requests that differ only in what they allow are judged by the latest, since caps move that."""
_QUICK_OPTIONS = 3_000
_KNOTS = 24

_FIRST_WAIT = 4  # arrivals
_GROWTH = 0.15
"""A solve is due when the horizon's arrivals have grown by this share,"""
_GONE = 0.12
"""or when this share of the first stretch's arrivals has come."""


def owed_by(ledger: Ledger, stock: Stock) -> FloatArray:
    """Per resource, what its minimum still lacks from the policy's customers."""
    owed: FloatArray = np.maximum(ledger.catalog.minimum - ledger.used, 0) / MILLIONTHS
    return owed * stock.share


class PlanJob(Job):
    """Makes the fit that `AheadPricing` reads."""

    fit_name, series = fits.PRICES, ("sample",)

    def __init__(
        self,
        catalog: Catalog,
        algorithm: Algorithm,
        contextual: ContextualLearner,
        forecast: Forecast,
        eligibility: Eligibility,
        costs: Costs,
    ) -> None:
        self._catalog, self._algorithm, self._contextual = catalog, algorithm, contextual
        self._forecast, self._eligibility, self._costs = forecast, eligibility, costs

    def lateness(self, ledger: Ledger, request: Request) -> float:
        fit, head = ledger.fits.get(self.fit_name), ledger.head
        if fit is None or request.now >= fit.numbers["until"]:
            return NEEDED
        made = fit.numbers
        if request.has_own_values and not made["has_own_values"]:
            return NEEDED
        arrivals = head.total_arrivals - made["total_arrivals"]
        if arrivals < _FIRST_WAIT and request.now < made["stale_at"]:
            return 0.0
        model = ledger.fits.get(fits.CONTEXT)
        return max(
            arrivals / made["wait"],
            (head.reward_updates - made["reward_updates"]) / made["wait_for_rewards"],
            (request.now - made["at"]) / (made["stale_at"] - made["at"]),
            (max(head.period, request.period or 1) - made["period"]) / made["wait_for_periods"],
            2.0 * bool(model and model.numbers["examples"] != made["examples"]),
        )

    def is_quick(self, ledger: Ledger) -> bool:
        fit, catalog = ledger.fits.get(self.fit_name), self._catalog
        sampled = ledger.head.sampled * sample.is_in_use(ledger) * len(catalog.products)
        return max(sampled, fit.numbers["columns"] if fit else 0) <= _QUICK_OPTIONS

    def run(self, ledger: Ledger, request: Request, *series: list[bytes]) -> Fit:
        # SciPy's optimisers take 0.3 s to load, which other tenants are spared.
        from allotter.decision.pricing.ahead.demand import Demand
        from allotter.decision.pricing.ahead.planner import plan

        catalog, now = self._catalog, request.now
        remaining = self._forecast.for_request(ledger, request)
        requests = self._requests(ledger, request, series[0])
        prediction = self._algorithm.predict(ledger, request, remaining)
        estimates, values = self._contextual.table(ledger, requests, prediction)
        own_uses = {
            row: {(j, k): x / MILLIONTHS for j, uses in each.uses.items() for k, x in uses.items()}
            for row, each in enumerate(requests)
            if each.uses
        }
        types, kept = (
            np.array([each.type_index for each in requests]),
            self._costs.kept(ledger, now),
        )
        demand = Demand.of(types, values, catalog.uses, own_uses, kept=kept)

        stock = self._eligibility.policy_shelf.stock(ledger, now)
        stretches, edges, arrivals = self._future(ledger, request, stock, remaining)
        last = ledger.fits.get(self.fit_name)
        hint = np.tile(last.arrays["shadow"], (len(arrivals), 1)) if last else None
        schedule = plan(demand, stretches, arrivals * stock.share, hint)

        pairs = np.full((len(catalog.types), len(catalog.products)), -1)
        pairs[catalog.pair_type, catalog.pair_product] = np.arange(catalog.pairs)
        pair = pairs[demand.type_index[demand.request], demand.product]
        given = np.bincount(pair, schedule.first_amounts, catalog.pairs)
        in_window = stretches.limit == stretches.current
        arrays = asdict(schedule.prices[0]) | {
            "shares": given / np.maximum(arrivals[0] * stock.share, 1e-9)[catalog.pair_type],
            "planned": (schedule.use * in_window).sum(axis=0) / stock.share,
        }
        if edges is not None:
            arrays["times"] = times = np.linspace(now, edges[1], _KNOTS + 1)
            come = self._forecast.between(ledger, now, times).sum(axis=1) + 1e-9
            arrays["to_come"] = 1 - np.append(0.0, come.cumsum()) / come.sum()
        expected = estimates[demand.original[demand.request], demand.product]
        numbers = self._schedule(ledger, request, float(arrivals[0].sum()), edges) | {
            "has_own_values": float(any(each.has_own_values for each in requests)),
            "arrivals": float(arrivals[0].sum()),
            "reward": float(schedule.amounts @ expected) / max(arrivals.sum() * stock.share, 1e-9),
            "columns": float(schedule.columns),
            "fell_back": float(schedule.fell_back),
        }
        return Fit("prices", arrays, numbers)

    def _requests(self, ledger: Ledger, request: Request, entries: list[bytes]) -> list[Request]:
        """The sample, the request at hand, and a plain one for each type that those lack."""
        catalog, requests = self._catalog, list[Request]()
        if sample.is_in_use(ledger):
            requests = sample.unpack(catalog, entries[-_RECENT:])
            if any(each.has_own_values for each in requests):
                options = _MOST_OPTIONS if catalog.calendar.is_empty else _MOST_DATED_OPTIONS
                most = max(_FEWEST_REQUESTS, options // len(catalog.products))
                requests = sample.unpack(catalog, entries[-most:])
        if request.has_own_values:
            requests.append(replace(request, grants=b""))
        lacking = set(range(len(catalog.types))) - {each.type_index for each in requests}
        return requests + [Request(type_index) for type_index in sorted(lacking)]

    def _future(
        self, ledger: Ledger, request: Request, stock: Stock, remaining: FloatArray
    ) -> tuple[Stretches, FloatArray | None, FloatArray]:
        """The stretches, their edges if there is a calendar, and each one's arrivals per type."""
        catalog, calendar, now = self._catalog, self._catalog.calendar, request.now
        whole = np.array([catalog.capacity, catalog.minimum]) * (stock.share / MILLIONTHS)
        supply = Supply(np.maximum(stock.left, 0) / MILLIONTHS, owed_by(ledger, stock), *whole)
        if not (ledger.present and ledger.window):
            return Stretches.single(len(catalog.products), supply), None, remaining[None]

        # Beyond the last of the current windows, nothing that is decided now matters.
        end = max((window or ledger.window).ends for window in ledger.present.windows)
        end = now + _MOST_SECONDS if end <= now else min(end, now + _MOST_SECONDS)
        if not ledger.horizon.repeat:
            end = min(end, ledger.window.ends)
        windows = [calendar.windows(k, now, end) for k in range(len(catalog.resources))]
        dates, spans = np.array(calendar.product_dates), np.array(calendar.resource_dates)
        needs = catalog.exact_uses > 0
        dates[:, 0] = np.maximum(dates[:, 0], np.where(needs, spans[:, 0], 0).max(axis=1))
        dates[:, 1] = np.minimum(dates[:, 1], np.where(needs, spans[:, 1], FOREVER).min(axis=1))
        edges = cut(now, end, windows, dates, _MOST_STRETCHES)
        arrivals = self._forecast.between(ledger, now, edges)
        arrivals[0, request.type_index] = max(arrivals[0, request.type_index], 1.0)
        return Stretches.between(edges, windows, dates, supply), edges, arrivals

    def _schedule(
        self, ledger: Ledger, request: Request, to_come: float, edges: FloatArray | None
    ) -> dict[str, float]:
        """What the ledger says now, and by how much each count may grow before the next solve."""
        head, now, model = ledger.head, request.now, ledger.fits.get(fits.CONTEXT)
        until = FOREVER if edges is None else float(edges[1])
        period = max(head.period, request.period or 1)
        ends = min(until, ledger.window.ends) if ledger.window else FOREVER
        learns = not self._algorithm.learner.all_known
        return {
            "at": now,
            "until": until,
            "stale_at": now + max(1.0, 2 * _GONE * (ends - now)),
            "total_arrivals": head.total_arrivals,
            "wait": max(_FIRST_WAIT, min(_GROWTH * head.arrivals, _GONE * to_come)),
            "reward_updates": head.reward_updates,
            "wait_for_rewards": max(8, _GROWTH * head.reward_updates) if learns else FOREVER,
            "period": period,
            "wait_for_periods": max(1, 2 * _GONE * ((ledger.horizon.periods or 0) - period)),
            "examples": model.numbers["examples"] if model else 0.0,
        }
