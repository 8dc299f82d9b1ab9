"""Expected values are worked out by hand, from known fares."""

import pytest
from pytest import approx

from service_tests.support.shop import Shop, ok
from service_tests.support.shopping import assign_many, reward_many, stall
from service_tests.support.watching import fares, wall_clock


def test_a_scarce_resource_is_priced_at_the_last_fare_that_gets_it(http):
    state = fares(http).state("plan")
    seats, meals = state["resources"]["seats"], state["resources"]["meals"]
    assert (seats["shadow_price"], seats["binding"]) == (approx(4), True)
    assert (seats["projected_leftover"], seats["runs_out_at"]) == (0, None)
    assert (meals["shadow_price"], meals["binding"]) == (0, False)
    assert meals["projected_leftover"] == approx(500 - 2 * 100)
    assert state["projected_reward"] == approx(30 * 10 + 70 * 4)
    assert state["plan"]["probability"] == approx([1, 70 / 970])
    assert state["plan"]["margin"] == [0, 0]


def test_the_projection_counts_rewards_reported_awaited_and_planned(http):
    shop = fares(http)
    sold = assign_many(shop, [{"customer_type": "flex"}] * 10)
    reward_many(shop, sold[:4], lambda _: 12)
    flex_to_come = 0.03 * 990
    ahead = flex_to_come * 10 + (90 - flex_to_come) * 4
    assert shop.state()["projected_reward"] == approx(4 * 12 + 6 * 10 + ahead)


def test_a_cancelled_fare_leaves_the_projection(http):
    types = {
        name: {"arrival_rate": 1, "known_rewards": {"item": fare}}
        for name, fare in (("new", 50), ("flex", 200))
    }
    shop = stall(http, capacity=3, horizon={"arrivals": 3}, customer_types=types)
    for name, kind in (("a", "new"), ("b", "flex"), ("c", "flex")):
        shop.assign(kind, decision_id=name)
    shop.release("c")
    assert shop.state()["projected_reward"] == approx(250)
    shop.feedback("c", 0)
    assert shop.state()["projected_reward"] == approx(250)


def test_a_sold_out_resource_keeps_its_price_and_says_when_it_ran_out(http):
    shop = fares(http, seats=1, horizon={"arrivals": 40})
    shop.assign("flex", eligible=[])
    while not shop.state()["resources"]["seats"]["sold_out"]:
        shop.assign("flex")
    sold_at = shop.state()["horizon"]["progress"]
    for _ in range(5):
        shop.assign()
    seats = shop.state()["resources"]["seats"]
    assert (seats["remaining"], seats["runs_out_at"]) == (0, sold_at)
    assert seats["shadow_price"] == approx(10)


def test_a_surge_is_planned_for_and_the_resource_still_lasts(http):
    # Period 1 of 10 brings 400 customers where 100 were stated. That may be a passing spike, so
    # the forecast does not rise fourfold.
    shop = stall(
        http,
        capacity=2000,
        horizon={"periods": 10},
        customer_types={"new": {"arrival_rate": 100, "known_rewards": {"item": 1}}},
    )
    assign_many(shop, [{"customer_type": "new", "period": 1}] * 400)
    state = shop.state()
    assert state["customer_types"]["new"]["expected_remaining"] > 1.8 * 900
    assert state["resources"]["stock"]["runs_out_at"] is None
    assert state["projected_reward"] == approx(2000)


def test_spending_is_shown_against_its_pace(http):
    """957 of 1,000 are spent at 30% of the horizon."""
    shop = stall(http, capacity=1000, use=3.19, horizon={"arrivals": 1000})
    assign_many(shop, 300)
    assert shop.state()["resources"]["stock"]["ahead_of_pace"] == approx(0.957 - 0.3)


def test_when_the_horizon_is_over_nothing_more_is_planned(http):
    shop = stall(http, capacity=5, horizon={"arrivals": 2})
    reward_many(shop, assign_many(shop, 2), lambda _: 1234.56789)
    state = shop.state("plan")
    assert state["projected_reward"] == state["totals"]["reward"]
    assert state["resources"]["stock"]["projected_leftover"] == 3
    assert state["plan"]["probability"] == [0]


def test_the_planned_pace_follows_the_forecast_traffic(http):
    kinds = {"new": {"arrival_rate": [3, 1]}}
    pace = Shop(http, horizon={"periods": 8}, customer_types=kinds).state("history")["history"][
        "pace"
    ]
    shares = dict(zip(pace["progress"], pace["share"], strict=True))
    assert [shares[at] for at in (0, 0.25, 0.5, 1)] == approx([0, 0.375, 0.75, 1])


def test_a_tenant_made_midway_has_all_its_capacity_for_the_rest(http):
    pace = Shop(http, horizon=wall_clock(30_000, 40_000)).state("history")["history"]["pace"]
    assert (pace["progress"][0], pace["share"][0]) == (approx(0.75, abs=0.01), 0)
    assert (pace["progress"][-1], pace["share"][-1]) == (1, 1)


def test_an_interval_is_the_95_percent_one_of_many_rewards(http):
    shop = Shop(http, products={"coupon": {}}, customer_types={"new": {}})
    rows = [{"customer_type": "new", "product": "coupon", "reward": r} for r in (8, 12)] * 200
    ok(http.post(f"{shop.path}/history", json=rows))
    pair = shop.state("model")["model"]["new"]["products"]["coupon"]
    assert pair["estimate"] == approx(10, rel=0.01)
    assert pair["margin"] == approx(1.96 * 2 / 400**0.5, rel=0.15)


@pytest.mark.parametrize(
    "policy",
    [
        {},
        {"algorithm": "sep"},
        {"algorithm": "re-ts"},
        {"confidence": "paper", "optimism": "joint"},
    ],
    ids=str,
)
def test_the_plan_is_the_model_in_columns(http, policy):
    shop = Shop(http, policy=policy | {"seed": 1})
    reward_many(shop, assign_many(shop, 10), len)
    state = shop.state("model", "plan")
    plan = state["plan"]
    assert len(plan["type"]) == 4
    for k, (kind, product) in enumerate(zip(plan["type"], plan["product"], strict=True)):
        pair = state["model"][plan["types"][kind]]["products"][plan["products"][product]]
        assert pair == {field: plan[field][k] for field in pair}
