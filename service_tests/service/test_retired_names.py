"""Removing an offer never fails a checkout, and never lifts a cap."""

import time

import pytest

from service_tests.support.accounts import CLOCK, DAY, MONDAY
from service_tests.support.shop import Shop, ok, problem
from service_tests.support.shopping import log_of, restored, snapshot_of, used

BUDGET = {"capacity": 100, "refill": "daily"}


def shop_of_two(http, **fields):
    return Shop(
        http,
        horizon=CLOCK,
        resources={"budget": BUDGET, "vans": BUDGET},
        products={"x": {"uses": {"vans": 1}}, "y": {"uses": {"budget": 1}}},
        customer_types={"new": {"arrival_rate": 0}},
        **fields,
    )


def remove_x(shop, **fields):
    shop.update(resources={"budget": BUDGET}, products={"y": {"uses": {"budget": 1}}}, **fields)


def retired(http, **fields):
    shop = shop_of_two(http, **fields)
    shop.assign(at=MONDAY, eligible=["x"])
    remove_x(shop)
    return shop


@pytest.mark.parametrize(
    ("fields", "product", "ignored"),
    [
        ({"eligible": ["x", "y"]}, "y", ["x"]),
        ({"eligible": ["x"]}, None, ["x"]),
        ({"scores": {"x": 9, "y": 1}, "known_rewards": {"x": 9}}, "y", ["x"]),
        ({"uses": {"x": {"vans": 1}, "y": {"vans": 1, "budget": 1}}}, "y", ["x", "vans"]),
        ({"baseline": "x"}, "y", ["x"]),
    ],
)
def test_a_name_that_has_gone_is_ignored_and_the_answer_says_so(http, fields, product, ignored):
    shop = retired(http)
    call = {"decision_id": "a", "at": MONDAY + 29 * DAY, **fields}
    answer = shop.assign(**call)
    assert (answer["product"], answer["ignored"]) == (product, ignored)
    assert used(shop) == {"budget": product == "y"}
    assert log_of(shop)[-1]["ignored"] == ignored
    twin = restored(shop, snapshot_of(shop))
    assert twin.assign(**call) == answer
    assert twin.assign(**call | {"decision_id": "b"})["ignored"] == ignored
    assert "ignored" not in shop.assign(at=MONDAY, eligible=["y"])


def test_a_held_out_customer_whose_baseline_has_gone_gets_nothing(http):
    answer = retired(http, holdout={"share": 1}).assign(at=MONDAY, baseline="x")
    assert (answer["reason"], answer["would_give"]) == ("none_eligible", "y")


@pytest.mark.parametrize(("name", "says"), [("x", "over 30 days ago"), ("w", 'named "w"')])
def test_any_other_name_is_refused_unless_the_document_says_to_ignore_it(http, name, says):
    shop, call = retired(http), {"at": MONDAY + 31 * DAY, "eligible": [name, "y"]}
    assert says in problem(shop.post("/assign", **call), 422)
    shop.update(unknown_products="ignore")
    assert shop.assign(**call)["ignored"] == [name]


def test_feedback_may_name_a_resource_that_has_gone_after_its_horizon_has_too(http):
    shop = Shop(http)
    shop.assign(decision_id="a", eligible=["express"])
    ok(http.post(f"{shop.path}/horizons", json={}))
    shop.update(resources={}, products={"coupon": {}})
    assert shop.feedback("a", 3, used={"vans": 0.5}) == "recorded"


@pytest.mark.parametrize(("name", "fields"), [("vans", {}), ("w", {"unknown_products": "ignore"})])
def test_feedback_ignores_a_cost_that_its_assignment_ignored(http, name, fields):
    shop = retired(http, **fields)
    shop.assign(decision_id="a", at=MONDAY, uses={"y": {name: 2}})
    calls = [shop.feedback("a", 3, used={name: 2, "budget": 0.5}) for _ in range(2)]
    assert (calls, used(shop)) == (["recorded", "duplicate"], {"budget": 0.5})


def test_a_wrong_year_that_is_taken_back_does_not_end_the_30_days(http):
    shop = retired(http)
    shop.assign(at=MONDAY + 365 * DAY)
    ok(http.put(f"{shop.path}/clock", json={"at": MONDAY + DAY}))
    assert shop.assign(at=MONDAY + 29 * DAY, eligible=["x"])["ignored"] == ["x"]
    assert shop.state("retired")["retired"]["products"] == {"x": "2027-01-04T00:00:00Z"}


def test_before_a_callers_first_call_the_30_days_begin_no_earlier_than_today(http):
    shop = shop_of_two(http)
    shop.update(horizon=CLOCK | {"starts_at": "2020-01-01T00:00:00Z"})
    remove_x(shop)
    assert shop.assign(at=time.time(), eligible=["x"])["ignored"] == ["x"]


def test_a_restore_does_not_take_an_imported_unknown_name_for_one_that_has_gone(http):
    shop = shop_of_two(http, unknown_products="ignore")
    row = {"customer_type": "new", "product": "w", "reward": 1}
    ok(http.post(f"{shop.path}/history", json=[row]))
    assert restored(shop, snapshot_of(shop)).state("retired")["retired"]["products"] == {}


def test_state_lists_the_names_that_have_gone_until_they_come_back(http):
    shop, when = retired(http), "2027-01-04T00:00:00Z"
    assert shop.state("retired")["retired"] == {
        "products": {"x": when},
        "resources": {"vans": when},
    }
    shop.update(products={"x": {}})
    assert shop.state("retired")["retired"]["products"] == {"y": when}


@pytest.mark.parametrize("listed", [{"products": ["x", "y"]}, {}], ids=["both", "all"])
def test_a_cap_still_counts_a_product_that_has_gone(http, listed):
    cap = {"max": 1, "seconds": 7 * DAY}
    shop = shop_of_two(http, frequency_caps={"weekly": cap | listed})
    assert shop.assign(at=MONDAY, customer_id="ann", eligible=["x"])["product"] == "x"
    remove_x(shop, frequency_caps={"weekly": cap | {"products": ["y"]}})
    for tenant in (restored(shop, snapshot_of(shop)), shop):
        days = [tenant.assign(at=MONDAY + n * DAY, customer_id="ann") for n in (1, 8)]
        assert [each["reason"] for each in days] == ["capped", "assigned"]


def test_a_product_that_comes_back_outside_a_cap_is_no_longer_counted_by_it(http):
    cap = {"max": 1, "seconds": 7 * DAY}
    shop = shop_of_two(http, frequency_caps={"weekly": cap | {"products": ["x", "y"]}})
    shop.assign(at=MONDAY, customer_id="ann", eligible=["x"])
    remove_x(shop, frequency_caps={"weekly": cap | {"products": ["y"]}})
    shop.update(products={"x": {}, "y": {}})
    assert ok(shop.post("/assign", at=MONDAY, customer_id="ann", eligible=["y"]))["product"] == "y"
