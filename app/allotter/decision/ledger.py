"""What a tenant has used, seen and learned. A decision depends on this and the document alone.

The simulator keeps a ledger with these methods. The service fills one from the store, whose
scripts do the same bookkeeping.
"""

import copy
import math
from dataclasses import dataclass
from typing import Literal, NamedTuple, Self

import numpy as np

from allotter.decision.forecast.profile import Profile, blend
from allotter.tenant.catalog import Catalog, FloatArray, IntArray
from allotter.tenant.horizon import STEPS

Phase = Literal["not_started", "running", "horizon_over"]


class Evidence(NamedTuple):
    """All that was learned, per pair, with old rewards faded."""

    count: FloatArray  # type: ignore[assignment]  # n_ij
    total: FloatArray  # s_ij
    squares: FloatArray
    pending: FloatArray  # decisions whose reward has not come


@dataclass(frozen=True, eq=False)
class Memo:
    """What a policy worked out at one moment and goes on using.

    It is stored with the tenant, so that every worker, and a restored snapshot, decides alike.
    """

    kind: Literal["prior", "frozen"]
    arrays: dict[str, FloatArray]
    numbers: dict[str, float]


class Ledger:
    def __init__(self, catalog: Catalog, now: float = 0.0) -> None:
        self.catalog = catalog
        self.horizon = catalog.document.horizon
        # The rows of Evidence. A reward given at fade f has the weight 2^(f - floor(self.fade)).
        self.sums: FloatArray = np.zeros((4, catalog.pairs))
        self.fade = 0.0  # half-lives gone by
        self.lessons = 0  # rewards ever recorded or corrected
        self.lifetime = 0  # arrivals in all horizons
        self.profile: Profile | None = None
        self._open(now)

    def _open(self, now: float) -> None:
        self.window = self.horizon.window_at(now)
        self.opened = now
        self.used: IntArray = np.zeros(len(self.catalog.resources), dtype=np.int64)
        self.arrivals = 0  # while this horizon ran
        self.period = 1
        self.period_arrivals = 0
        self.traffic: FloatArray = np.zeros((len(self.catalog.types), STEPS))
        self.seen: FloatArray = np.zeros(len(self.catalog.types))  # traffic, summed per type
        self.memo: Memo | None = None

    def copy(self) -> Self:
        twin = copy.copy(self)
        twin.sums, twin.used = self.sums.copy(), self.used.copy()
        twin.traffic, twin.seen = self.traffic.copy(), self.seen.copy()
        return twin

    def evidence(self) -> Evidence:
        sums = self.sums * 2.0 ** -(self.fade % 1) if self.fade else self.sums
        return Evidence(sums[0], sums[1], sums[2], sums[3])

    def phase(self, now: float) -> Phase:
        if self.window:
            if now < self.window.starts:
                return "not_started"
            return "running" if now < self.window.ends else "horizon_over"
        over = self.horizon.arrivals is not None and self.arrivals >= self.horizon.arrivals
        return "horizon_over" if over else "running"

    def progress(self, now: float, period: int | None = None) -> float:
        """The share of the horizon that is behind us, from 0 to 1."""
        if self.window:
            share = (now - self.window.starts) / (self.window.ends - self.window.starts)
        elif self.horizon.periods:
            share = (max(self.period, period or 1) - 1) / self.horizon.periods
        else:
            share = self.arrivals / (self.horizon.arrivals or 1)
        return min(1.0, max(0.0, share))

    def step(self, now: float, period: int | None = None) -> int:
        steps = self.horizon.steps
        return min(steps - 1, int(self.progress(now, period) * steps + 1e-9))

    def watched_from(self) -> float:
        """The progress at which this horizon began to count traffic."""
        return self.progress(self.opened) if self.window else 0.0

    def set_fade(self, fade: float) -> None:
        if halvings := math.floor(fade) - math.floor(self.fade):
            self.sums *= 2.0**-halvings
        self.fade = fade

    def record_arrival(self, kind: int, pair: int | None, now: float, period: int | None) -> None:
        """Count a customer who came while the horizon ran, and the pair served, if any."""
        document = self.catalog.document
        self.traffic[kind, self.step(now, period)] += 1
        self.seen[kind] += 1
        if period is not None and period > self.period:
            self.period, self.period_arrivals = period, 0
        self.period_arrivals += 1
        self.arrivals += 1
        self.lifetime += 1
        if half_life := document.policy.half_life_arrivals:
            self.set_fade(self.fade + 1 / half_life)
        if pair is not None:
            self.used += self.catalog.exact_uses[self.catalog.pair_product[pair]]
            self.sums[3, pair] += 2.0 ** (self.fade % 1)
            if document.feedback.default_reward is not None:
                self.record_reward(pair, document.feedback.default_reward, self.fade)

    def record_reward(
        self, pair: int, reward: float, fade: float, replaces: float | None = None
    ) -> None:
        """Learn the reward of a decision that was made when `self.fade` was `fade`."""
        weight = math.ldexp(2.0 ** (fade % 1), math.floor(fade) - math.floor(self.fade))
        sums = self.sums[:, pair]
        if replaces is None:
            sums[0] += weight
            sums[3] = max(0.0, sums[3] - weight)
        else:
            sums[1] -= weight * replaces
            sums[2] -= weight * replaces * replaces
        sums[1] += weight * reward
        sums[2] += weight * reward * reward
        self.lessons += 1

    def rollover_due(self, now: float) -> bool:
        if not self.horizon.repeat or self.window is None or now < self.window.ends:
            return False
        return self.horizon.window_at(now) != self.window

    def next_profile(self, now: float) -> Profile | None:
        """The traffic profile with this horizon's arrivals worked in."""
        if not self.arrivals:
            return self.profile  # A horizon without traffic is more likely an outage than a shape.
        reached = self.period / self.horizon.periods if self.horizon.periods else self.progress(now)
        return blend(self.profile, self.catalog, self.traffic, self.watched_from(), reached)

    def roll_over(self, now: float) -> None:
        """Start the run of a repeating horizon that `now` falls in."""
        self.profile = self.next_profile(now)
        self._open(now)
        if self.window:
            self.opened = self.window.starts
