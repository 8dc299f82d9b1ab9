"""Where the current plan leads: traffic against its forecast, leftovers and reward."""

import math

import numpy as np

from allotter.decision import simple_rules
from allotter.decision.eligibility.stock import group_capacity
from allotter.decision.selection.choice import tidy
from allotter.ledger.reasons import GROUPS
from allotter.ledger.rows import Counter, counter_row
from allotter.service.state.moment import Moment
from allotter.service.state.pace import Pace
from allotter.tenant.catalog import FloatArray
from allotter.tenant.horizon import Window
from allotter.tenant.values import MILLIONTHS

_BEGUN = 0.02  # of a window's traffic, from which a holdout's use shows its pace
_FAR = 1.5  # times more or fewer arrivals than forecast
_SURE = 4.0  # standard deviations


def is_far(seen: float, forecast: float) -> bool:
    """Whether the gap is both large and more than chance."""
    return not forecast / _FAR <= seen <= forecast * _FAR and (
        abs(seen - forecast) > _SURE * math.sqrt(max(seen, forecast))
    )


class Projection:
    """The plan at one moment, followed to the end of each resource's window."""

    def __init__(self, moment: Moment) -> None:
        self._moment, self.pace = moment, Pace(moment)
        self._paces: dict[Window | None, Pace] = {None: self.pace}
        ledger, policy, now, request = (
            moment.ledger,
            moment.setup.viewer,
            moment.now,
            moment.request,
        )
        catalog, goes_on = policy.catalog, moment.phase != "horizon_over"
        demand = policy.remaining(ledger, request)
        stock = policy.eligibility.policy_shelf.stock(ledger, now)
        self.prediction = policy.predict_for_types(ledger, request, demand)
        overview = simple_rules.no_plan(catalog)
        with policy.failures.plan:
            pricing = policy.pricing_for(ledger, request) if goes_on else policy.typed_pricing
            overview = pricing.overview(ledger, request, demand, stock, self.prediction)
        self.prices: list[float] = [tidy(x) if goes_on else 0.0 for x in overview.prices.tolist()]
        self.probability, self.demand = overview.shares * goes_on, demand * goes_on

        self.forecast: FloatArray | None = None
        self.outstanding = np.zeros(len(catalog.resources))
        with policy.failures.forecast:
            self.forecast = policy.forecast.so_far(ledger, now)
            if catalog.charged_later.any():
                self.outstanding = policy.costs.expected_charges(ledger, now)[0] / MILLIONTHS
        self._reward_ahead = overview.reward * goes_on
        planned = self._with_holdout(overview.planned)
        self._planned: list[float] = (planned * goes_on + self.outstanding).tolist()
        self._left: list[int] = np.maximum(catalog.capacity - ledger.used, 0).tolist()
        needs = policy.eligibility.policy_shelf.needs
        least = np.where(needs > 0, needs, np.iinfo(np.int64).max).min(axis=0)
        self._least_use: list[int] = np.where(needs.any(axis=0), least, 0).tolist()

    def _with_holdout(self, planned: FloatArray) -> FloatArray:
        """The plan is for all traffic, but a holdout goes on as it has, within its own share."""
        ledger = self._moment.ledger
        if not (holdout := ledger.catalog.document.holdout):
            return planned
        used = ledger.usage[1 + GROUPS.index("holdout")] / MILLIONTHS
        gone = np.array([(pace := self.pace_of(k)).share_at(pace.now) for k in range(len(used))])
        theirs = used * (1 - gone) / np.maximum(gone, _BEGUN)
        theirs = np.where(gone < _BEGUN, planned * holdout.share, theirs)
        if holdout.share < 1:
            share = group_capacity(ledger.catalog, "holdout") / MILLIONTHS
            theirs = np.minimum(theirs, np.maximum(share - used, 0))
        both: FloatArray = planned * (1 - holdout.share) + theirs
        return both

    def pace_of(self, resource: int) -> Pace:
        present = self._moment.ledger.present
        window = present.windows[resource] if present else None
        if window not in self._paces:
            self._paces[window] = Pace(self._moment, window)
        return self._paces[window]

    def reward(self) -> float:
        """Rewards reported, rewards still awaited, and the plan for the rest."""
        totals, default = self._moment.totals, self._moment.setup.document.feedback.default_reward
        standing = totals.assigned - totals.cancelled
        expected = (totals.expected_reward - totals.cancelled_reward) / max(standing, 1)
        each = expected if default is None else default
        awaited = (standing - totals.feedback + totals.cancelled_reported) * each
        return totals.exact_reward + tidy(awaited + self._reward_ahead)

    def use(self, resource: int) -> float:
        """By the end of the resource's window."""
        used = self._moment.ledger.used.item(resource) / MILLIONTHS
        return float(f"{used + self._planned[resource]:.6g}")

    def leftover(self, resource: int) -> float:
        left = self._left[resource] / MILLIONTHS
        rest = left - self._planned[resource]
        return float(f"{rest:.6g}") if rest > 1e-5 * left else 0.0

    def is_sold_out(self, resource: int) -> bool:
        return self._left[resource] < self._least_use[resource]

    def ahead_of_pace(self, resource: int) -> float:
        """The share of the capacity that is used, less the share of the traffic that has come."""
        ledger, pace = self._moment.ledger, self.pace_of(resource)
        capacity = ledger.catalog.capacity.item(resource)
        spent = ledger.used.item(resource) + self.outstanding.item(resource) * MILLIONTHS
        return round(spent / capacity - pace.share_at(pace.now), 4) + 0.0 if capacity else 0.0

    def runs_out_at(self, resource: int) -> float | None:
        moment, left, pace = self._moment, self._left[resource], self.pace_of(resource)
        if self.is_sold_out(resource):
            return self._ran_out_at(resource) if moment.ledger.used[resource] else None
        lasts = left / MILLIONTHS / max(self._planned[resource], 1e-300)
        if lasts > 0.999 or not self._planned[resource]:
            return None
        gone = pace.share_at(pace.now)
        return round(max(pace.now, pace.progress_at(gone + (1 - gone) * lasts)), 4)

    def _ran_out_at(self, resource: int) -> float:
        ledger, pace = self._moment.ledger, self.pace_of(resource)
        name, reached = ledger.catalog.resources[resource], pace.now
        if pace.window:
            last_use = Counter(*ledger.row(counter_row(name, True))).last
            return pace.progress_of(last_use - ledger.head.set_back)
        for point in reversed(self._moment.points):
            if point["used"].get(name, 0) < ledger.used[resource]:
                break
            reached = point["progress"]
        return reached
