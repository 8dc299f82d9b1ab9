"""`allotter serve --workers 2` on its embedded store, under a crowd and across a restart."""

import random
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal

import pytest

from service_tests.support.server import Server
from service_tests.support.shop import Shop
from service_tests.support.shopping import learned, log_of, through, used

CAPACITY = {"budget": "40.05", "vans": "9.999999"}
USES = {"coupon": {"budget": "0.3"}, "express": {"budget": "0.100001", "vans": "0.7"}}


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("workers"), "--workers", 2) as running:
        yield running


def test_a_crowd_that_repeats_its_calls_oversells_nothing_and_counts_each_reward_once(service):
    # Far more customers come than are forecast, so that they fight over the last units.
    shop = Shop(
        service.http,
        horizon={"periods": 1},
        resources={name: {"capacity": float(amount)} for name, amount in CAPACITY.items()},
        products={p: {"uses": {k: float(a) for k, a in uses.items()}} for p, uses in USES.items()},
    )

    def call(caller):
        """Two callers send the same orders, in the same order, on connections of their own."""
        with service.client() as http:
            mine, seen = through(http, shop), []
            for order in range(caller // 2 * 8, caller // 2 * 8 + 8):
                decision = mine.assign(decision_id=str(order), period=1)
                seen.append((decision, decision["product"] and mine.feedback(str(order), order)))
            return seen

    with ThreadPoolExecutor(64) as pool:
        answers = list(pool.map(call, range(64)))
    served = []
    for one, other in zip(answers[::2], answers[1::2], strict=True):
        for (decision, receipt), (repeated, its_receipt) in zip(one, other, strict=True):
            assert decision == repeated
            if decision["product"]:
                assert {receipt, its_receipt} == {"recorded", "duplicate"}
                served.append(decision)

    given = Counter(each["product"] for each in served)
    taken = {k: sum(n * Decimal(USES[p].get(k, 0)) for p, n in given.items()) for k in CAPACITY}
    assert used(shop) == taken
    assert all(taken[name] <= Decimal(amount) for name, amount in CAPACITY.items())
    assert Decimal(CAPACITY["budget"]) - taken["budget"] < Decimal("0.3")
    totals = shop.state()["totals"]
    assert (totals["arrivals"], totals["feedback"]) == (256, len(served))
    assert totals["reward"] == sum(int(each["decision_id"]) for each in served)
    assert Counter({name: learned(shop, name)["observations"] for name in USES}) == given


def test_after_a_stop_and_a_start_state_is_the_same_and_decisions_are_still_open(service):
    shop, world = Shop(service.http, policy={"half_life_arrivals": 50}), random.Random(1)
    waiting = shop.assign(decision_id="waiting")
    for _ in range(30):
        if (decision := shop.assign(world.choice(["new", "loyal"])))["product"]:
            shop.feedback(decision["decision_id"], world.uniform(1, 5))
    before = shop.state("model", "history"), log_of(shop)

    assert service.stop() == 0
    shop.http = service.start().http
    assert (shop.state("model", "history"), log_of(shop)) == before
    assert shop.assign(decision_id="waiting") == waiting
    assert (shop.feedback("waiting", 2), shop.release("waiting")) == ("recorded", "released")
