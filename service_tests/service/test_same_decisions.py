"""The service and its Lua keep the same books as the decision code does in one process."""

import random

import pytest

from service_tests.support.deciding import Tenant
from service_tests.support.shop import Shop
from service_tests.support.shopping import assign_many, outcomes, reward_many, through

SCARCE = {
    "horizon": {"arrivals": 100},
    "resources": {"budget": {"capacity": 70.5}, "vans": {"capacity": 20}},
    "products": {
        "coupon": {"uses": {"budget": 1.5}, "features": [1, 0]},
        "express": {"uses": {"budget": 0.7, "vans": 1}, "features": [0.4, 1]},
        "gift": {"uses": {"vans": 2}, "features": [0.5, 0.5]},
    },
}
CASES = {
    "defaults": {},
    "half-life": {"policy": {"half_life_arrivals": 17}},
    "default reward": {"feedback": {"default_reward": 0}, "policy": {"half_life_arrivals": 40}},
    "learned rates": {"customer_types": {"new": {}, "loyal": {}}, "horizon": {"periods": 10}},
    "re-ts": {"policy": {"algorithm": "re-ts"}},
    "sep": {"policy": {"algorithm": "sep"}},
    "paper": {"policy": {"confidence": "paper", "optimism": "joint"}},
}


def compare(shops):
    tenant, world, waiting, reasons = Tenant(shops[0].document), random.Random(5), [], set()
    catalog = tenant.catalog
    for n in range(100):
        shop, kind = world.choice(shops), world.randrange(2)
        period = n // 10 + 1 if catalog.document.horizon.periods else None
        choice = tenant.assign(kind, period)
        served = choice.pair is not None
        assert shop.assign(catalog.types[kind], decision_id=str(n), period=period) == {
            "decision_id": str(n),
            "product": catalog.products[catalog.pair_product[choice.pair]] if served else None,
            "reason": choice.reason,
            "probability": pytest.approx(choice.probability, abs=1e-6),
            "expected_reward": pytest.approx(choice.expected_reward, rel=1e-6, abs=1e-9),
        }
        reasons.add(choice.reason)
        if served:
            waiting.append((str(n), choice.pair, tenant.last.record))
        if len(waiting) > 2:  # Rewards come late and out of order.
            decision_id, pair, record = waiting.pop(world.randrange(3))
            reward = 1 + pair % 4 + world.random()
            shop.feedback(decision_id, reward)
            tenant.reward(reward, record)
    assert {"assigned", "held_back"} <= reasons


def seeded(http, case):
    return Shop(http, **SCARCE | case | {"policy": case.get("policy", {}) | {"seed": 7}})


@pytest.mark.parametrize("case", CASES)
def test_with_a_seed_the_service_decides_as_the_decision_code_does(http, case):
    compare([seeded(http, CASES[case])])


def test_sequential_calls_decide_the_same_whichever_worker_takes_them(replicas):
    shop = seeded(replicas.first.http, CASES["half-life"])
    compare([shop, through(replicas.second.http, shop)])


@pytest.mark.parametrize("pricing", ["lp", pytest.param("stock", marks=pytest.mark.slow)])
def test_a_seeded_tenant_answers_alike_wherever_its_batches_are_cut_into_commits(http, pricing):
    """Single calls are a batch that is cut after every call."""

    def play(size):
        case = {"horizon": {"arrivals": 150}, "policy": {"pricing": pricing}}
        shop = seeded(
            http, case | {"resources": {"budget": {"capacity": 39}, "vans": {"capacity": 60}}}
        )
        world, made = random.Random(2), []
        for _ in range(3):
            visits = [{"customer_type": "new", "context": {"a": world.random()}} for _ in range(50)]
            parts = (visits[start : start + size] for start in range(0, 50, size))
            made += [decision for part in parts for decision in assign_many(shop, part)]
            reward_many(shop, made[-50:], lambda product: len(product) + world.random())
        return outcomes(made)

    assert play(50) == play(7) == play(1)
