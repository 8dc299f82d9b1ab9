"""Where the current plan leads: traffic against its forecast, leftovers and reward."""

import math

import numpy as np

from allotter.decision.choice import odds_for, tidy
from allotter.service.state import chart
from allotter.service.state.moment import Moment
from allotter.service.state.pace import Pace
from allotter.tenant.values import MILLIONTHS

_FAR = 1.5  # times more or fewer arrivals than forecast
_SURE = 4.0  # standard deviations


def is_far(seen: float, forecast: float) -> bool:
    """Whether the gap is both large and more than chance."""
    return not forecast / _FAR <= seen <= forecast * _FAR and (
        abs(seen - forecast) > _SURE * math.sqrt(max(seen, forecast))
    )


class Projection:
    def __init__(self, moment: Moment) -> None:
        self._moment, self.pace = moment, Pace(moment)
        ledger, policy, now = moment.ledger, moment.setup.viewer, moment.now
        catalog, over = policy.catalog, moment.phase == "horizon_over"
        self.outlook = policy.look(ledger, now)
        self.prices = chart.shadow_prices(policy, ledger, now, self.outlook)
        self.probability = np.zeros(catalog.pairs)
        for kind in range(0 if over else len(catalog.types)):
            pairs = range(catalog.first_pair[kind], catalog.first_pair[kind + 1])
            for pair, chance in odds_for(policy, ledger, self.outlook, kind, pairs).items():
                if pair is not None:
                    self.probability[pair] = chance
        if over:
            self.prices = [0.0] * len(self.prices)

        self.demand = policy.forecast.remaining(ledger, now) * (not over)
        self.forecast = policy.forecast.so_far(ledger, now)
        # A learned forecast follows the traffic by itself. A stated one does not.
        surge = 1.0
        if self.forecast is not None and policy.forecast.is_stated:
            seen, expected = float(ledger.seen.sum()), float(self.forecast.sum())
            surge = seen / max(expected, 1.0) if is_far(seen, expected) else 1.0
        amounts = self.probability * self.demand[catalog.pair_type]
        by_product = np.bincount(catalog.pair_product, amounts, len(catalog.products))
        planned = by_product @ catalog.uses * surge
        left = np.maximum(catalog.capacity - ledger.used, 0)
        # Extra traffic earns only until the first resource is gone.
        lasts = np.min(left[planned > 0] / MILLIONTHS / planned[planned > 0], initial=1.0)
        self._reward_ahead = float(amounts @ self.outlook.beliefs.estimate * surge * lasts)
        self._planned: list[float] = planned.tolist()
        self._left: list[int] = left.tolist()
        uses = np.where(catalog.exact_uses > 0, catalog.exact_uses, np.iinfo(np.int64).max)
        least = np.where(catalog.exact_uses.any(axis=0), uses.min(axis=0), 0)
        self._least_use: list[int] = least.tolist()

    def reward(self) -> float:
        """Rewards reported, rewards still awaited, and the plan for the rest."""
        totals, default = self._moment.totals, self._moment.setup.document.feedback.default_reward
        each = totals.expected_reward / max(totals.assigned, 1) if default is None else default
        awaited = (totals.assigned - totals.feedback) * each
        return totals.exact_reward + tidy(awaited + self._reward_ahead)

    def leftover(self, resource: int) -> float:
        left = self._left[resource] / MILLIONTHS
        rest = left - self._planned[resource]
        return float(f"{rest:.6g}") if rest > 1e-5 * left else 0.0

    def is_sold_out(self, resource: int) -> bool:
        return self._left[resource] < self._least_use[resource]

    def runs_out_at(self, resource: int) -> float | None:
        moment, left = self._moment, self._left[resource]
        if self.is_sold_out(resource):
            name = moment.setup.catalog.resources[resource]
            used, reached = int(moment.ledger.used[resource]), moment.progress
            for point in reversed(moment.points):
                if point["used"].get(name, 0) < used:
                    break
                reached = point["progress"]
            return reached if used else None
        lasts = left / MILLIONTHS / max(self._planned[resource], 1e-300)
        if lasts > 0.999 or not self._planned[resource]:
            return None
        gone = self.pace.share_at(moment.progress)
        return round(max(moment.progress, self.pace.progress_at(gone + (1 - gone) * lasts)), 4)
