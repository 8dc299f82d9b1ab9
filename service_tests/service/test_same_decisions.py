"""The service and its Lua keep the same books as the decision code does in one process."""

import random

import pytest

from allotter.decision.learners.contextual.packing import pack_context
from allotter.service.calls.arrival import customer_key
from service_tests.support.accounts import DAY, MONDAY
from service_tests.support.deciding import Tenant
from service_tests.support.features import check_exercised, reward_for, shop_with, visits
from service_tests.support.shop import Shop
from service_tests.support.shopping import assign_many, outcomes, reward_many, snapshot_of, through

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


def in_memory(tenant, visit, salt):
    """The answer that the decision code gives to a body of /assign."""
    catalog, context, own = tenant.catalog, visit.get("context"), {}
    if context:
        own |= {"context": pack_context(context), "fields": list(context)}
    if "customer_id" in visit:
        own["customer"] = customer_key(salt, visit["customer_id"])
    tenant.now = visit.get("at", 0.0)
    choice = tenant.assign(catalog.type_index[visit["customer_type"]], **own)
    return {
        "decision_id": visit["decision_id"],
        "product": tenant.last.record.product or None,
        "reason": choice.reason,
        "probability": pytest.approx(choice.probability, abs=1e-6),
        "expected_reward": pytest.approx(choice.expected_reward, rel=1e-6, abs=1e-9),
    } | ({"group": choice.group} if choice.group else {})


def compare_with(shop, bodies):
    """Returns the answers. Rewards come late and out of order, and some never do."""
    tenant = Tenant(shop.document, MONDAY if "at" in bodies[0] else 0.0)
    salt, world = snapshot_of(shop)["salt"].encode(), random.Random(3)
    answers, waiting = [], []
    for visit in bodies:
        answers.append(answer := shop.assign(**visit))
        assert answer == in_memory(tenant, visit, salt)
        if answer["product"] and world.random() < 0.9:
            waiting.append((visit, tenant.last.record))
        if len(waiting) > 2:
            earlier, record = waiting.pop(world.randrange(3))
            reward = reward_for(earlier, record.product)
            sent = shop.post("/feedback", decision_id=earlier["decision_id"], reward=reward)
            assert sent.status_code == (200 if tenant.memory.is_open(record) else 404)
            if sent.is_success:
                tenant.reward(reward, record)
    return answers


@pytest.mark.parametrize(
    "mix",
    [
        "context+dates+holdout",
        *(
            pytest.param(mix, marks=pytest.mark.slow)
            for mix in ("context", "dates", "holdout", "stock", "clock+holdout+stock")
        ),
    ],
)
def test_the_service_decides_as_the_decision_code_does_with_each_feature(http, mix):
    features = mix.split("+")
    shop = shop_with(http, features)
    check_exercised(shop, features, compare_with(shop, visits(features)))


def test_a_replay_that_begins_days_into_its_horizon_is_decided_alike(http):
    shop, bodies = shop_with(http, ["dates"]), visits(["dates"])[45:70]
    compare_with(shop, bodies)
    assert snapshot_of(shop)["counters"]["opened"] == bodies[0]["at"] > MONDAY + DAY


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
