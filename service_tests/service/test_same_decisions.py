"""The service and its Lua keep the same books as the decision code does in one process."""

import random

import pytest

from allotter.decision.choice import decide
from allotter.decision.ledger import Ledger
from allotter.decision.policy import Policy
from allotter.tenant.catalog import Catalog
from allotter.tenant.document import TenantDocument
from service_tests.support.shop import Shop
from service_tests.support.shopping import through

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
    catalog = Catalog(TenantDocument.model_validate(shops[0].document))
    policy, ledger, world = Policy(catalog), Ledger(catalog), random.Random(5)
    default, waiting, reasons = catalog.document.feedback.default_reward, [], set()
    for n in range(100):
        shop, kind = world.choice(shops), world.randrange(2)
        period = n // 10 + 1 if catalog.document.horizon.periods else None
        choice = decide(policy, ledger, kind, period=period)
        ledger.record_arrival(kind, choice.pair, 0.0, period)
        served = choice.pair is not None
        assert shop.assign(catalog.types[kind], decision_id=str(n), period=period) == {
            "decision_id": str(n),
            "product": catalog.products[catalog.pair_product[choice.pair]] if served else None,
            "reason": choice.reason,
            "probability": pytest.approx(choice.probability, abs=1e-6),
            "expected_reward": pytest.approx(
                choice.outlook.beliefs.estimate[choice.pair] if served else 0, rel=1e-6, abs=1e-9
            ),
        }
        reasons.add(choice.reason)
        if served:
            waiting.append((str(n), choice.pair, ledger.fade))
        if len(waiting) > 2:  # Rewards come late and out of order.
            decision_id, pair, fade = waiting.pop(world.randrange(3))
            reward = 1 + pair % 4 + world.random()
            shop.feedback(decision_id, reward)
            ledger.record_reward(pair, reward, fade, replaces=default)
    assert {"assigned", "held_back"} <= reasons


def seeded(http, case):
    return Shop(http, **SCARCE | case | {"policy": case.get("policy", {}) | {"seed": 7}})


@pytest.mark.parametrize("case", CASES)
def test_with_a_seed_the_service_decides_as_the_decision_code_does(http, case):
    compare([seeded(http, CASES[case])])


def test_sequential_calls_decide_the_same_whichever_worker_takes_them(replicas):
    shop = seeded(replicas.first.http, CASES["half-life"])
    compare([shop, through(replicas.second.http, shop)])
