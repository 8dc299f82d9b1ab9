"""Whatever a PUT accepts, however extreme, the tenant then works."""

import math
import os
import random
import time

import pytest

from allotter.tenant.horizon import iso
from service_tests.support.shop import Shop, ok
from service_tests.support.shopping import assign_many, restored, reward_many, snapshot_of

SEEDS = int(os.environ.get("DOCUMENT_SEEDS", 40))
AMOUNTS = [0, 0.000001, 0.3, 1, 1, 7, 1000, 10**12]
SIZES = [0, 5e-324, 1e-300, 1e-160, 1e-15, 0.001, 1, 1, 3.5, 1e6, 1e15]


class Chance(random.Random):
    def number(self):
        return self.choice(SIZES) * self.choice([1, 1, -1])

    def some(self, items, least=0):
        return self.sample(list(items), self.randint(least, len(items)))

    def fields(self, **choices):
        """Some of the fields, each with one of its choices."""
        return {name: self.choice(choices[name]) for name in self.some(choices)}

    def horizon(self):
        count = self.choice([1, 2, 10, 47, 1000, 10**12])
        starts, length = time.time() - self.choice([0.001, 1, 1800]), self.choice([0.002, 3600])
        return self.choice(
            [
                {"arrivals": count},
                {"periods": count},
                {"starts_at": "1971-01-01T00:00+14:00", "ends_at": "2999-12-31T23:59-12:00"},
                {"starts_at": iso(starts), "ends_at": iso(starts + length)}
                | self.fields(repeat=["hourly", "daily", "weekly"], timezone=["Pacific/Apia"]),
            ]
        )

    def features(self):
        length = self.choice([0, 0, 1, 2, 9])
        same = [self.number() for _ in range(length)] if self.random() < 0.2 else None
        return lambda: (
            {"features": same or [self.number() for _ in range(length)]} if length else {}
        )

    def document(self):
        resources, products = self.some("abc"), self.some("pqrs", 1)
        product_features, type_features, rated = (
            self.features(),
            self.features(),
            self.random() < 0.6,
        )

        def kind():
            steps = [self.choice(SIZES) for _ in range(self.choice([1, 2, 7]))]
            known = {name: self.number() for name in self.some(products)}
            rate = {"arrival_rate": self.choice([steps, steps[0]])} if rated else {}
            return (
                rate
                | type_features()
                | self.fields(products=[self.some(products)], known_rewards=[known, {}])
            )

        return {
            "horizon": self.horizon(),
            "resources": {name: {"capacity": self.choice(AMOUNTS)} for name in resources},
            "products": {
                name: {"uses": {k: self.choice(AMOUNTS) for k in self.some(resources)}}
                | product_features()
                for name in products
            },
            "customer_types": {name: kind() for name in self.some("xyz", 1)},
            "policy": {"seed": self.choice([0, -(2**63), 2**63 - 1])}
            | self.fields(
                algorithm=["re-ucb", "ucb", "re-sep", "sep", "re-ts"],
                confidence=["adaptive", "paper", "paper-literal"],
                optimism=["pairwise", "joint"],
                rounding=["draw", "largest"],
                half_life_arrivals=[1, 2.5, 1e15],
                delta=[1e-100, 0.999999],
                exploration_k=[5e-324, 1, 1e15],
            ),
            "feedback": self.fields(default_reward=[0, self.number()], window_seconds=[10**9]),
            "log": self.fields(max_entries=[0, 1, 10**7]),
        }

    def arrival(self, document):
        periods = document["horizon"].get("periods")
        return {
            "customer_type": self.choice(list(document["customer_types"])),
            "period": periods and self.choice([1, 1, self.randint(1, periods), periods]),
            **self.fields(explain=[True], eligible=[None, self.some(document["products"])]),
        }


def numbers_are_finite(value, fields):
    """JSON has no NaN or infinity, so one would arrive as null."""
    return all(
        isinstance(value[name], int | float) and math.isfinite(value[name]) for name in fields
    )


def trade(shop, chance):
    for _ in range(3):
        decisions = assign_many(shop, [chance.arrival(shop.document) for _ in range(4)])
        for decision in decisions:
            assert numbers_are_finite(decision, ["probability", "expected_reward"]), decision
            assert 0 < decision["probability"] <= 1
            for told in decision.get("explanation", {}).values():
                assert numbers_are_finite(told, ["estimate", "upper_bound", "cost", "probability"])
        reward_many(shop, decisions[1:], lambda _: chance.number())
    state = shop.state("model", "history")
    assert numbers_are_finite(state, ["projected_reward"])
    for resource in state["resources"].values():
        assert numbers_are_finite(resource, ["shadow_price", "projected_leftover"])
    for model in state["model"].values():
        assert all(numbers_are_finite(pair, pair) for pair in model["products"].values())
    return state


@pytest.mark.parametrize("seed", range(SEEDS))
def test_an_accepted_document_never_fails_later(http, seed):
    chance = Chance(seed)
    shop = Shop(http, **chance.document())
    assert all(x["used"] <= x["capacity"] for x in trade(shop, chance)["resources"].values())
    shop.update(**chance.document())
    trade(shop, chance)
    ok(http.post(f"{shop.path}/horizons", json={}))
    trade(shop, chance)
    ok(http.delete(restored(shop, snapshot_of(shop)).path))
    ok(http.delete(shop.path))
