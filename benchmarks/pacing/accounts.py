"""Generated advertising accounts: campaigns with dates, totals and daily caps, and late charges."""

import heapq
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from scipy import optimize, sparse

from allotter.decision.effects.settlement import Report
from allotter.decision.learners.contextual.packing import pack_context
from allotter.decision.request import Request
from allotter.ledger.records import Record
from allotter.tenant.catalog import FloatArray, IntArray
from allotter.tenant.horizon import iso
from benchmarks.pacing.days import DAY, HOUR, MONDAY, arrival_times, tenant_of

Knowledge = Literal["known", "learned", "context"]


@dataclass(frozen=True)
class Account:
    """Each campaign is one product, which takes one unit of its total and of its day's cap."""

    worth: FloatArray  # types × campaigns: the chance of a reward of 1
    flights: IntArray  # campaigns × 2: the first day, and the day after the last
    total: IntArray
    daily: IntArray
    times: FloatArray
    types: IntArray

    def document(self, knowledge: Knowledge) -> dict[str, Any]:
        resources, products = {}, {}
        for j, (first, end) in enumerate(self.flights.tolist()):
            dates = {"starts_at": iso(MONDAY + first * DAY), "ends_at": iso(MONDAY + end * DAY)}
            resources[f"total{j}"] = {"capacity": int(self.total[j])} | dates
            resources[f"daily{j}"] = {"capacity": int(self.daily[j]), "refill": "daily"}
            products[f"p{j}"] = {"uses": {f"total{j}": 1, f"daily{j}": 1}}
        document = {
            "horizon": {"starts_at": iso(MONDAY)},
            "resources": resources,
            "products": products,
        }
        if knowledge == "context":
            return document
        known = [dict(zip(products, row, strict=True)) for row in self.worth.tolist()]
        types = {
            f"c{i}": {"known_rewards": row if knowledge == "known" else {}}
            for i, row in enumerate(known)
        }
        return document | {"customer_types": types}

    def best(self) -> float:
        days, (types, campaigns) = int(self.flights.max()), self.worth.shape
        day_of = ((self.times - MONDAY) // DAY).astype(int)
        counts = np.bincount(day_of * types + self.types, minlength=days * types)[: days * types]
        is_on = (self.flights[:, 0] <= np.arange(days)[:, None]) & (
            np.arange(days)[:, None] < self.flights[:, 1]
        )
        day, i, j = np.nonzero(np.repeat(is_on[:, None], types, axis=1))
        rows = np.concatenate(
            (day * types + i, len(counts) + j, len(counts) + (day + 1) * campaigns + j)
        )
        bounds = np.concatenate((counts, self.total, np.tile(self.daily, days)))
        limits = sparse.csr_array(
            (np.ones(len(rows)), (rows, np.tile(np.arange(len(j)), 3))), (len(bounds), len(j))
        )
        return float(-optimize.linprog(-self.worth[i, j], limits, bounds).fun)


def draw_account(
    seed: int, days: int = 14, per_day: int = 800, campaigns: int = 0, types: int = 0
) -> Account:
    """No rates are stated. Traffic swings with the hour, and campaigns ask for about all of it."""
    random = np.random.default_rng([seed, 4])
    campaigns, types = campaigns or int(random.integers(3, 31)), types or int(random.integers(2, 7))
    lengths = random.integers(2, days + 1, campaigns)
    first = random.integers(0, days - lengths + 1)
    pace = (
        random.uniform(0.3, 1.7, campaigns)
        * random.uniform(0.5, 1.2)
        * per_day
        * days
        / lengths.sum()
    )
    hours = 1 + 0.7 * np.cos((np.arange(24) - random.uniform(10, 20)) * np.pi / 12)
    times = arrival_times(np.tile(hours * per_day / 24, days), random)
    return Account(
        random.uniform(0.05, 0.6, (types, campaigns)),
        np.column_stack((first, first + lengths)),
        (pace * lengths).astype(int),
        np.ceil(pace * random.uniform(1.1, 2.5, campaigns)).astype(int),
        times,
        random.choice(types, len(times), p=random.dirichlet(np.full(types, 4.0))),
    )


def account_loss(seed: int, knowledge: Knowledge = "known", days: int = 14) -> float:
    account, random = draw_account(seed, days), np.random.default_rng(seed)
    tenant, earned = tenant_of(account.document(knowledge), seed), 0.0
    for type_index, now in zip(account.types.tolist(), account.times.tolist(), strict=True):
        request = Request(type_index, now)
        if knowledge == "context":
            context: dict[str, str | float] = {
                "segment": f"c{type_index}",
                "noise": random.random(),
            }
            request = Request(0, now, context=pack_context(context), fields=["segment", "noise"])
        decided = tenant.assign(request)
        if decided.choice.pair is not None:
            chance = account.worth.item(type_index, decided.choice.pair % account.worth.shape[1])
            earned += chance
            if knowledge != "known":
                tenant.feedback(decided.record, Report("", float(random.random() < chance)))
    return 1 - earned / account.best()


def minimum_share(seed: int) -> float:
    """What a sponsor whose product earns least is given over a week, as a share of its minimum."""
    random = np.random.default_rng([seed, 5])
    hours = 1 + 0.7 * np.cos((np.arange(24) - random.uniform(0, 24)) * np.pi / 12)
    times = arrival_times(np.tile(hours * random.uniform(10, 40), 7), random)
    minimum = int(len(times) * random.uniform(0.05, 0.6))
    worth = np.sort(random.uniform(-0.2, 1, (3, 2)), axis=1).tolist()
    document = {
        "horizon": {"starts_at": iso(MONDAY)},
        "resources": {"slots": {"capacity": 2 * minimum, "minimum": minimum, "refill": "weekly"}},
        "products": {"sponsored": {"uses": {"slots": 1}}, "own": {}},
        "customer_types": {
            f"c{i}": {"known_rewards": {"sponsored": low, "own": abs(high) + 0.2}}
            for i, (low, high) in enumerate(worth)
        },
    }
    tenant = tenant_of(document, seed)
    for type_index, now in zip(
        random.integers(3, size=len(times)).tolist(), times.tolist(), strict=True
    ):
        tenant.assign(Request(type_index, now))
    return float(tenant.ledger.used[0] / 1e6 / minimum)


def click_spend(seed: int, clicks: int = 1000, rate: float = 0.01) -> float:
    """The share of a day's pay-per-click budget that is spent, once all late clicks have come."""
    random = np.random.default_rng([seed, 6])
    guess, delay = rate * 2 ** random.uniform(-1, 1), HOUR * random.uniform(0.05, 1.5)
    document = {
        "horizon": {"starts_at": iso(MONDAY), "ends_at": iso(MONDAY + DAY)},
        "resources": {"budget": {"capacity": clicks, "charged": "later"}},
        "products": {"ad": {"uses": {"budget": round(guess, 6)}}},
        "customer_types": {"all": {"known_rewards": {"ad": rate}}},
    }
    tenant, due = tenant_of(document, seed), list[tuple[float, Record]]()
    hourly = np.full(24, random.uniform(1.3, 2) * clicks / rate / 24)
    for now in [*arrival_times(hourly, random).tolist(), MONDAY + 2 * DAY]:
        while due and due[0][0] <= now:
            at, record = heapq.heappop(due)
            tenant.move_to(at)
            tenant.feedback(record, Report("", 1.0, used={"budget": 10**6}))
        decided = tenant.assign(Request(0, now))
        if decided.choice.pair is not None and random.random() < rate:
            heapq.heappush(due, (now + random.exponential(delay), decided.record))
    return float(tenant.ledger.used[0] / 1e6 / clicks)
