"""The holdout, shadow mode and exploration, over HTTP."""

import random
from collections import Counter

import pytest

from service_tests.support.shop import Shop
from service_tests.support.shopping import (
    assign_many,
    log_of,
    restored,
    reward_many,
    snapshot_of,
    used,
)

WORTH = {"coupon": 3, "note": 1}


def trial(http, capacity=10**6, arrivals=10_000, **fields):
    """A coupon is known to be worth more than a note."""
    document = {
        "horizon": {"arrivals": arrivals},
        "resources": {"budget": {"capacity": capacity}},
        "products": {"coupon": {"uses": {"budget": 1}}, "note": {}},
        "customer_types": {"new": {"arrival_rate": 1, "known_rewards": WORTH}},
        "policy": {"seed": 1},
    }
    return Shop(http, **document | fields)


def customers(count, first=0, **fields):
    return [{"customer_id": f"u{n}", **fields} for n in range(first, first + count)]


def held_out(shop, requests):
    groups = [each["group"] for each in assign_many(shop, requests)]
    return {r["customer_id"] for r, g in zip(requests, groups, strict=True) if g == "holdout"}


def given(decisions):
    return Counter((each["group"], each["product"]) for each in decisions)


def test_a_customer_keeps_their_group_and_a_lower_share_only_lets_some_out(http):
    shop, everyone = trial(http, holdout={"share": 0.5, "product": "note"}), customers(400)
    half = held_out(shop, everyone)
    assert 170 < len(half) < 230
    assert held_out(shop, everyone) == half
    assert held_out(restored(shop, snapshot_of(shop)), everyone) == half
    shop.update(holdout={"share": 0.1, "product": "note"})
    tenth = held_out(shop, everyone)
    assert tenth < half
    assert 20 < len(tenth) < 60


def test_each_group_has_its_share_of_the_capacity_and_a_release_goes_back_to_it(http):
    shop = trial(http, 100, 1000, holdout={"share": 0.2, "product": "coupon"})
    early = assign_many(shop, customers(500))
    assert given(early)["holdout", "coupon"] == 20
    assert {each["reason"] for each in early[250:] if each["group"] == "holdout"} == {"sold_out"}
    shop.release(next(each for each in early if each["group"] == "holdout")["decision_id"])
    counts = given(early + assign_many(shop, customers(500, 500)))
    assert counts["holdout", "coupon"] == 21
    assert 77 <= counts["policy", "coupon"] <= 80
    assert used(shop)["budget"] == 20 + counts["policy", "coupon"]


def test_a_new_share_divides_what_is_left(http):
    shop = trial(http, 100, 1000, holdout={"share": 0.2, "product": "coupon"})
    assign_many(shop, 400)
    left = 100 - used(shop)["budget"]
    shop.update(holdout={"share": 0.5, "product": "coupon"})
    counts = given(assign_many(shop, 600))
    assert counts["holdout", "coupon"] == left // 2
    assert left // 2 - 3 <= counts["policy", "coupon"] <= left // 2


@pytest.mark.parametrize(("baseline", "leftover"), [("coupon", 0), ("note", 100)])
def test_the_projection_follows_each_group_within_its_share(http, baseline, leftover):
    shop = trial(http, 400, 1000, holdout={"share": 0.25, "product": baseline})
    assign_many(shop, 300)
    budget = shop.state()["resources"]["budget"]
    assert budget["projected_leftover"] == pytest.approx(leftover, abs=1)
    assert budget["runs_out_at"] is None


def test_the_baseline_is_the_documents_or_the_requests_or_random(http):
    shop = trial(http, holdout={"share": 1})
    assert [shop.assign(baseline=name)["product"] for name in ("note", None)] == ["note", None]
    drawn = assign_many(shop, 100)
    assert {each["probability"] for each in drawn} == {0.5}
    assert 35 < given(drawn)["holdout", "note"] < 65
    shop.update(holdout={"share": 1, "product": None})
    assert shop.assign(baseline="note")["product"] is None


def test_shadow_mode_serves_the_baseline_and_says_what_it_would_give(http):
    shop = trial(http, 100, 1000, holdout={"share": 1, "product": "note"})
    decisions = assign_many(shop, 500)
    assert given(decisions) == {("holdout", "note"): 500}
    coupons = sum(each["would_give"] == "coupon" for each in decisions)
    assert 35 < coupons < 65  # Its make-believe budget is paced too.
    state = shop.state()
    assert state["resources"]["budget"]["used"] == 0
    assert state["lift"]["total"] is None
    assert state["shadow"] == {
        "arrivals": 500,
        "differed": coupons,
        "modelled_gain": pytest.approx(2 * coupons),
        "differences": [{"given": "note", "would_give": "coupon", "arrivals": coupons}],
    }
    assert restored(shop, snapshot_of(shop)).state()["shadow"] == state["shadow"]

    shop.update(holdout={"share": 0.1, "product": "note"})
    assert 86 <= given(assign_many(shop, 500))["policy", "coupon"] <= 90
    assert "shadow" not in shop.state()


def test_shadow_mode_learns_from_the_baseline(http):
    shop = trial(http, customer_types={"new": {}}, holdout={"share": 1})
    for _ in range(3):
        reward_many(shop, assign_many(shop, 100), WORTH.get)
    would = Counter(each["would_give"] for each in assign_many(shop, 100))
    assert would["coupon"] > 90


def test_lift_is_the_difference_of_the_groups_means_and_survives_a_snapshot(http):
    shop = trial(http, customer_types={"new": {}}, holdout={"share": 0.3, "product": "note"})
    noise, earned = random.Random(0), {"policy": [], "holdout": []}
    assert shop.state()["lift"]["per_arrival"] is None
    for first in range(0, 1500, 50):
        decisions = assign_many(shop, customers(50, first))
        for each in decisions:
            each["reward"] = WORTH[each["product"]] + noise.gauss(0, 1)
            earned[each["group"]].append(each["reward"])
        rewards = iter(each["reward"] for each in decisions)
        reward_many(shop, decisions, lambda _, rewards=rewards: next(rewards))
    ours, theirs = (sum(each) / len(each) for each in earned.values())
    lift = shop.state()["lift"]
    assert lift["per_arrival"]["estimate"] == pytest.approx(ours - theirs)
    assert 1 < lift["per_arrival"]["low"] < 2 < lift["per_arrival"]["high"] < 3
    assert lift["total"]["estimate"] == pytest.approx((ours - theirs) * len(earned["policy"]))
    assert (lift["share"], lift["baseline"]) == (0.3, "note")

    waiting = assign_many(shop, customers(50, 2000))
    twin = restored(shop, snapshot_of(shop))
    for each in (shop, twin):
        reward_many(each, waiting, WORTH.get)
    assert twin.state()["lift"] == shop.state()["lift"] != lift

    shop.update(holdout={"share": 0.3, "product": "coupon"})
    shop.feedback(waiting[0]["decision_id"], 50, replace=True)
    assert shop.state()["lift"]["policy_arrivals"] == 0
    assert shop.state()["lift"]["baseline_per_arrival"] is None


def test_a_ramp_while_rewards_rise_is_not_taken_for_a_gain(http):
    """Both groups get the one product. Pooled plainly, the policy would seem to earn 3 more."""
    shop = trial(http, products={"note": {}}, customer_types={"new": {}}, holdout={"share": 0.8})
    noise = random.Random(0)
    for first, level in ((0, 1), (1000, 6)):
        for start in range(first, first + 1000, 100):
            decisions = assign_many(shop, customers(100, start))
            reward_many(shop, decisions, lambda _, level=level: noise.gauss(level, 1))
        shop.update(holdout={"share": 0.2})
    gain = shop.state()["lift"]["per_arrival"]
    assert -1.5 < gain["low"] < 0 < gain["high"] < 1.5


def test_exploration_gives_all_that_is_allowed_a_chance_which_the_log_holds(http):
    products = {"coupon": {"uses": {"budget": 1}}, "note": {}, "gift": {}}
    policy, holdout = {"seed": 1, "explore_share": 0.2}, {"share": 0.1, "product": "note"}
    shop = trial(http, products=products, policy=policy, holdout=holdout)
    request = {"eligible": ["coupon", "note"], "baseline": "gift", "context": {"web": True}}
    counts = given(assign_many(shop, customers(600, **request)))
    assert 30 < counts["policy", "note"] < 80
    entries = log_of(shop)
    for entry in entries:
        assert (entry["allowed"], entry["context"]) == (["coupon", "note"], {"web": True})
        if entry["group"] == "policy":
            assert entry["chances"] == {"coupon": 0.9, "note": 0.1}
            assert entry["probability"] == entry["chances"][entry["product"]]
    assert "u599" not in str([entries, snapshot_of(shop)])
    assert log_of(restored(shop, snapshot_of(shop))) == entries


@pytest.mark.parametrize(
    "policy",
    [{"explore_share": 0.5}, {"explore_share": 1}, {"algorithm": "re-sep", "exploration_k": 200}],
    ids=str,
)
def test_a_tenant_that_is_still_exploring_sells_out_and_never_oversells(http, policy):
    """A plan would make the stock last for 1,000 customers. Exploration sells it within 150."""
    resources = {"budget": {"capacity": 41}, "vans": {"capacity": 5}}
    products = {"coupon": {"uses": {"budget": 2}}, "express": {"uses": {"budget": 2, "vans": 1}}}
    shop = Shop(http, resources=resources, products=products, policy=policy | {"seed": 1})
    decisions = []
    for _ in range(3):
        decisions += assign_many(shop, 50)
        reward_many(shop, decisions[-50:], {"coupon": 1, "express": 3}.get)
    assert Counter(each["product"] for each in decisions) == {"express": 5, "coupon": 15, None: 130}
    assert used(shop) == {"budget": 40, "vans": 5}
    last = max(n for n, each in enumerate(decisions) if each["product"])
    assert {each["reason"] for each in decisions[last + 1 :]} == {"sold_out"}


def test_the_log_says_what_a_held_out_customer_was_allowed_from_their_groups_stock(http):
    shop = trial(http, 10, 1000, holdout={"share": 0.5, "product": "coupon"})
    assign_many(shop, 60)
    refused = [each for each in log_of(shop) if each["reason"] == "sold_out"]
    assert refused
    assert all(each["allowed"] == ["note"] for each in refused)


def test_a_tenant_can_keep_context_out_of_its_log(http):
    shop = trial(http, log={"context": False})
    shop.assign(context={"name": "Ada"})
    assert "context" not in log_of(shop)[0]
