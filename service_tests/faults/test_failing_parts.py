"""Whatever fails in a forecast, a learner or a plan, the tenant decides by a simpler rule."""

import random
from functools import cache

import pytest

from service_tests.support.accounts import CLOCK, DAY, MONDAY
from service_tests.support.calls import unavailable
from service_tests.support.server import Server, wait_for
from service_tests.support.shop import Shop, ok
from service_tests.support.shopping import assign_many, restored, reward_many, snapshot_of, used
from service_tests.support.watching import patched, samples, total, warnings_of

# Each fault strikes the tenants that have a customer type of its name.
FAULTS = """
    import pathlib, time
    import numpy as np
    from allotter.decision.forecast.costs import Costs
    from allotter.decision.forecast.forecaster import Forecast
    from allotter.decision.learners.contextual.job import ContextJob
    from allotter.decision.learners.contextual.learner import ContextualLearner
    from allotter.decision.learners.pooled.learner import PooledLearner
    from allotter.decision.pricing.ahead.job import PlanJob
    from allotter.decision.pricing.typed import TypedPricing
    from allotter.ledger.fits import Fit
    from allotter.service.batching.transaction import Transaction

    def strike(name, owner, method, fault):
        usual = getattr(owner, method)
        def struck(self, ledger, *more):
            if name not in ledger.catalog.types:
                return usual(self, ledger, *more)
            return fault(lambda: usual(self, ledger, *more), *more)
        setattr(owner, method, struck)

    def crash(*_):
        raise ZeroDivisionError("struck")

    def unsure(usual, *_):
        beliefs = usual()
        beliefs.bonus[:] = np.nan
        return beliefs

    def held(usual, *_):
        while pathlib.Path("hold").exists():
            time.sleep(0.02)
        return usual()

    strike("forecast crashes", Forecast, "_at", crash)
    strike("forecast crashes", Forecast, "history_at_end", crash)
    strike("forecast is nan", Forecast, "remaining", lambda usual, *_: usual() * np.nan)
    strike("costs crash", Costs, "_current", crash)
    strike("learner crashes", PooledLearner, "believe", crash)
    strike("learner is nan", PooledLearner, "believe", unsure)
    strike("context crashes", ContextualLearner, "personalise", crash)
    strike("fit is nan", ContextJob, "run", lambda *_: Fit("context", {"x": np.array([np.nan])}))
    strike("lp crashes", TypedPricing, "_plan", crash)
    strike("plan crashes", PlanJob, "run", crash)
    strike("plan hangs", PlanJob, "run", held)

    def finish(self, insist, finish=Transaction.finish):
        if "never fits" in self.setup.catalog.types and "used:" in str(self.effects.steps):
            self.effects.take("used:none", 1, 0, 0, 0)
        return finish(self, insist)
    Transaction.finish = finish
"""
ONE_DAY = CLOCK | {"ends_at": "2027-01-05T00:00:00Z", "repeat": "daily"}
EARNS = {"good": 5, "fair": 2, "poor": 1}


@pytest.fixture(scope="module")
def struck(tmp_path_factory):
    folder = tmp_path_factory.mktemp("struck")
    with Server(folder, env=patched(folder, FAULTS)) as server:
        yield server


def shop_with(server, fault, **resource):
    return Shop(
        server.http,
        horizon=ONE_DAY,
        resources={"budget": {"capacity": 100, **resource}},
        products={name: {"uses": {"budget": 1}} for name in EARNS},
        customer_types={fault: {"arrival_rate": 300 / DAY}},
    )


def play(shop, turns, own):
    chance, given = random.Random(0), []
    for turn in turns:
        times = (MONDAY + (10 * turn + n) * DAY / 300 for n in range(10))
        extra = {"context": {"age": chance.random()}, "explain": True} if own else {}
        decisions = assign_many(shop, [{"at": at, **extra} for at in times])
        reward_many(shop, decisions, EARNS.get)
        given += [each["product"] for each in decisions]
    return given


def earned(products):
    return sum(EARNS.get(each, 0) for each in products)


@cache
def soundly_earned(server, own):
    return earned(play(shop_with(server, "sound"), range(30), own))


@pytest.mark.parametrize(
    ("fault", "part", "own"),
    [
        ("forecast crashes", "forecast", False),
        ("forecast crashes", "forecast", True),
        ("forecast is nan", "forecast", False),
        ("learner crashes", "learner", False),
        ("learner crashes", "learner", True),
        ("learner is nan", "learner", False),
        ("context crashes", "learner", True),
        ("fit is nan", "learner", True),
        ("lp crashes", "plan", False),
        ("plan crashes", "plan", True),
    ],
)
def test_a_simpler_rule_keeps_the_limit_the_pace_and_most_of_the_reward(struck, fault, part, own):
    shop = shop_with(struck, fault)
    morning = play(shop, range(15), own)
    assert 35 <= used(shop)["budget"] <= 65
    day = morning + play(shop, range(15, 30), own)
    assert 90 <= used(shop)["budget"] <= 100
    assert earned(day) >= 0.85 * soundly_earned(struck, own)

    assert any(f"The {part} failed" in each["message"] for each in shop.state()["warnings"])
    assert f'"tenant": "{shop.name}", "part": "{part}"' in struck.log()
    failures = {"tenant": shop.name, "part": part}
    assert total(samples(struck.http), "allotter_part_failures_total", **failures) >= 1
    assert any(play(shop, [30], own))
    assert shop.state("model", "history")["horizon"]["number"] == 2
    assert used(restored(shop, snapshot_of(shop))) == used(shop)


def test_late_charges_still_stop_at_the_capacity_without_their_forecast(struck):
    shop = shop_with(struck, "costs crash", charged="later")
    first = shop.assign("costs crash", at=MONDAY)
    ok(shop.post("/feedback", decision_id=first["decision_id"], used={"budget": 100}))
    assert shop.assign("costs crash", at=MONDAY + 60)["reason"] == "sold_out"
    assert "simpler_rule" in warnings_of(shop)


def test_calls_go_on_while_a_plan_that_they_need_is_late_and_use_it_once_it_comes(struck):
    (struck.folder / "hold").touch()
    shop = shop_with(struck, "plan hangs", refill="daily")
    try:
        assert any(play(shop, range(2), own=False))
        assert Shop(struck.http).assign(context={"age": 1})["product"]
        assert "memo:prices" not in snapshot_of(shop)["fits"]
    finally:
        (struck.folder / "hold").unlink()
    wait_for(lambda: "memo:prices" in snapshot_of(shop)["fits"])
    assert "late" in warnings_of(shop)["simpler_rule"]


def test_a_commit_that_is_always_refused_is_given_up_on(struck):
    shop = shop_with(struck, "never fits")
    shop.update(customer_types={"never fits": {"arrival_rate": 0}})
    body = {"tenant": shop.name, "requests": [{"at": MONDAY, "customer_type": "never fits"}] * 3}
    body["requests"].insert(0, {"at": MONDAY, "eligible": []})
    results = ok(struck.http.post("/assign/batch", json=body, timeout=20))["results"]
    assert [each.get("error", {}).get("status") for each in results] == [None, 503, 503, 503]
    assert unavailable(shop.post("/assign", at=MONDAY)) == "overloaded"
    assert shop.state()["totals"]["arrivals"] == 1
