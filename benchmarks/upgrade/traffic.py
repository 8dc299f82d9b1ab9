"""Plays repeatable traffic at a tenant."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.random import Generator

from benchmarks.upgrade.api import Api, Json

_UNREPORTED = 0.1  # the share of assignments that get no feedback


def _no_fields(chance: Generator, progress: float) -> Json:
    return {}


def _one_reward(chance: Generator, product: str, reward: int) -> list[Json]:
    return [{"reward": reward}]


@dataclass(frozen=True)
class Case:
    """A tenant, and how its callers behave."""

    document: Json
    customers: int = 300  # in one round of traffic, unless the horizon is of periods
    fields: Callable[[Generator, float], Json] = _no_fields  # of a request, by rounds played
    reports: Callable[[Generator, str, int], list[Json]] = _one_reward  # of one assignment
    removed: tuple[str, ...] = ()  # products and resources that leave before the upgrade

    @property
    def is_on_callers_clock(self) -> bool:
        return bool(self.document["horizon"].get("clock") == "caller")

    @property
    def types(self) -> Json:
        return dict(self.document.get("customer_types", {"default": {}}))


@dataclass
class Played:
    """The calls that a tenant has had, and the decisions that it gave."""

    requests: list[Json] = field(default_factory=list)
    answers: list[Json] = field(default_factory=list)
    reports: list[Json] = field(default_factory=list)

    def __iadd__(self, other: "Played") -> "Played":
        self.requests += other.requests
        self.answers += other.answers
        self.reports += other.reports
        return self

    @property
    def served(self) -> list[Json]:
        return [answer for answer in self.answers if answer["product"]]


def _arrivals(case: Case, chance: Generator) -> list[Json]:
    """At the stated rates, or evenly if there are none."""
    types = list(case.types)
    rates = [np.ravel(each.get("arrival_rate", 1.0)) for each in case.types.values()]
    if not (periods := case.document["horizon"].get("periods")):
        means = np.array([rate.mean() for rate in rates])
        drawn = chance.choice(types, case.customers, p=means / means.sum())
        return [{"customer_type": str(name)} for name in drawn]
    arrivals: list[Json] = []
    for period in range(periods):
        counts = chance.poisson([rate[period * len(rate) // periods] for rate in rates])
        names = chance.permutation(np.repeat(types, counts))
        arrivals += ({"customer_type": str(name), "period": period + 1} for name in names)
    return arrivals


def play(api: Api, tenant: str, case: Case, round_number: int, batch: int = 20) -> Played:
    """One round of customers, with feedback after each `batch` of them."""
    truth, chance = np.random.default_rng(0), np.random.default_rng([1, round_number])
    products = case.document["products"]
    means = {(kind, each): truth.uniform(0.05, 0.6) for kind in case.types for each in products}
    arrivals, played = _arrivals(case, chance), Played()
    for n, arrival in enumerate(arrivals):
        arrival |= case.fields(chance, round_number + n / len(arrivals))
        arrival["decision_id"] = f"{round_number}-{n}"
    for start in range(0, len(arrivals), batch):
        requests, reports = arrivals[start : start + batch], list[Json]()
        answers = api.batch("/assign", tenant, requests)
        for request, answer in zip(requests, answers, strict=True):
            luck, lost = chance.random(2)
            if (product := answer["product"]) and lost > _UNREPORTED:
                reward = int(luck < means[request["customer_type"], product])
                made = case.reports(chance, product, reward)
                reports += ({"decision_id": answer["decision_id"]} | each for each in made)
        api.batch("/feedback", tenant, reports)
        played += Played(requests, answers, reports)
    return played
