"""Refills, dates, minimums, frequency caps and settled costs, on a caller's clock."""

from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal

import pytest

from service_tests.support.accounts import CLOCK, DAY, HOUR, MONDAY, account, reason
from service_tests.support.shop import Shop, problem
from service_tests.support.shopping import assign_many, restored, snapshot_of, through, used


def visits(shop, days, per_day, first=0):
    """The decisions for even traffic, each with its day."""
    times = [MONDAY + (first * per_day + n + 0.5) * DAY / per_day for n in range(days * per_day)]
    decisions = []
    for start in range(0, len(times), 1000):
        decisions += assign_many(shop, [{"at": at} for at in times[start : start + 1000]])
    return [((at - MONDAY) // DAY, each) for at, each in zip(times, decisions, strict=True)]


def by_day(played, product="ad"):
    return Counter(day for day, each in played if each["product"] == product)


def test_a_short_campaign_spends_its_total_within_its_dates(http):
    dates = {"starts_at": "2027-01-14T00:00:00Z", "ends_at": "2027-01-21T00:00:00Z"}
    shop = account(
        http, {"capacity": 300} | dates, customer_types={"new": {"known_rewards": {"ad": 1}}}
    )
    played = visits(shop, 28, 100)
    assert sum(by_day(played).values()) == 300 and set(by_day(played)) == set(range(10, 17))
    assert {each["reason"] for day, each in played if day in (9, 17)} == {"none_eligible"}
    assert shop.state()["resources"]["budget"]["window"]["status"] == "over"


def test_a_total_is_saved_for_the_days_ahead_and_each_day_keeps_its_cap(http):
    resources = {
        "budget": {"capacity": 200, "ends_at": "2027-01-09T00:00:00Z"},
        "daily": {"capacity": 50, "refill": "daily"},
    }
    shop = account(
        http, {}, 200, resources=resources, products={"ad": {"uses": {"budget": 1, "daily": 1}}}
    )
    spent = by_day(visits(shop, 5, 200))
    assert sum(spent.values()) == 200 and all(25 <= spent[day] <= 50 for day in range(5))


def test_a_refill_starts_afresh_and_a_release_frees_only_its_own_window(http):
    shop = account(http, {"capacity": 1, "refill": "daily"})
    old = shop.assign(at=MONDAY + HOUR)
    assert [reason(shop, 2 * HOUR), reason(shop, DAY, decision_id="new")] == [
        "sold_out",
        "assigned",
    ]
    shop.release(old["decision_id"])
    assert reason(shop, DAY + HOUR) == "sold_out"
    shop.release("new")
    assert reason(shop, 0) == "assigned"  # The clock never moves back, so this is the second day.
    assert used(shop) == {"budget": 1}
    assert used(restored(shop, snapshot_of(shop))) == {"budget": 1}


def test_usage_follows_a_resource_that_gains_a_window(http):
    month = CLOCK | {"ends_at": "2027-02-04T00:00:00Z"}
    shop = account(http, {"capacity": 2}, horizon=month)
    assert [reason(shop, HOUR) for _ in "123"] == ["assigned", "assigned", "sold_out"]
    shop.update(resources={"budget": {"capacity": 2, "refill": "daily"}})
    assert [reason(shop, 2 * HOUR), reason(shop, DAY)] == ["sold_out", "assigned"]


def test_a_monthly_horizon_rolls_over_on_the_callers_clock(http):
    month = CLOCK | {"ends_at": "2027-02-04T00:00:00Z", "repeat": "monthly"}
    shop = account(http, {"capacity": 1}, horizon=month)
    requests = [{"at": MONDAY + days * DAY} for days in (0, 30, 31, 58, 59)]
    assert [bool(each["product"]) for each in assign_many(shop, requests)] == [1, 0, 1, 0, 1]
    assert shop.state()["horizon"]["starts_at"] == "2027-03-04T00:00:00Z"
    assert "at: is required" in problem(shop.post("/assign"), 422)


def test_feedback_after_the_window_is_refused_counted_and_warned_of(http):
    shop = account(http, {"capacity": 9, "refill": "daily"}, feedback={"window_seconds": HOUR})
    for name in "ab":
        shop.assign(at=MONDAY, decision_id=name)
    assert shop.feedback("a", 1, at=MONDAY + 600) == "recorded"
    shop.assign(at=MONDAY + 2 * HOUR)
    problem(shop.post("/feedback", decision_id="b", reward=1), 404)
    state = shop.state()
    assert state["feedback"] == {"typical_delay": 600, "delay_unit": "seconds", "too_late": 1}
    assert "feedback_too_late" in [each["kind"] for each in state["warnings"]]
    assert len(snapshot_of(shop)["decisions"]) == 1


def test_a_minimum_is_met_at_a_loss_and_no_further(http):
    types = {"new": {"arrival_rate": 300 / DAY, "known_rewards": {"ad": -1, "own": 1}}}
    products = {"ad": {"uses": {"budget": 1}}, "own": {}}
    resource = {"capacity": 200, "minimum": 100, "refill": "daily"}
    shop = account(http, resource, customer_types=types, products=products)
    assert all(100 <= count <= 103 for count in by_day(visits(shop, 2, 300)).values())
    assert shop.state()["warnings"] == []


def test_minimums_that_traffic_cannot_meet_share_the_shortfall_and_warn_early(http):
    resources = {name: {"capacity": 400, "minimum": 300, "refill": "daily"} for name in "ab"}
    types = {"new": {"arrival_rate": 300 / DAY, "known_rewards": {"a": 1, "b": 5}}}
    products = {name: {"uses": {name: 1}} for name in "ab"}
    shop = account(http, {}, resources=resources, customer_types=types, products=products)
    state = shop.state()
    assert [each["resource"] for each in state["warnings"]] == ["a", "b"]
    assert state["resources"]["a"]["projected_use"] == pytest.approx(150, abs=20)
    visits(shop, 1, 300)
    assert sum(used(shop).values()) == 300 and min(used(shop).values()) > 125


def test_a_cap_holds_in_any_span_and_a_release_gives_one_back(http):
    caps = {"twice": {"max": 2, "seconds": DAY}}
    shop = account(http, {"capacity": 99, "refill": "monthly"}, frequency_caps=caps)
    hours = [
        reason(shop, h * HOUR, customer_id="ann", decision_id=f"h{h}") for h in (0, 20, 23, 24, 43)
    ]
    assert hours == ["assigned", "assigned", "capped", "assigned", "capped"]
    assert reason(shop, 43 * HOUR, customer_id="bob") == "assigned"
    twin = restored(shop, snapshot := snapshot_of(shop))
    assert reason(twin, 43 * HOUR, customer_id="ann") == "capped"
    assert "ann" not in str(snapshot).replace("planned", "")
    shop.release("h24")
    assert reason(shop, 43 * HOUR, customer_id="ann") == "assigned"
    assert shop.state()["totals"]["refusals"]["capped"] == 2
    assert "customer_id" in problem(shop.post("/assign", at=MONDAY), 422)


def test_customers_whom_no_cap_counts_any_more_leave_the_store(http):
    settings = {
        "frequency_caps": {"once": {"max": 1, "seconds": 60}},
        "feedback": {"window_seconds": 60},
    }
    shop = account(http, {"capacity": 99, "refill": "daily"}, **settings)
    assign_many(shop, [{"at": MONDAY, "customer_id": str(n)} for n in range(30)])
    reason(shop, HOUR, customer_id="later")
    assert len(snapshot_of(shop)["customers"]) == 1


def test_a_cap_holds_on_two_workers_at_once(replicas):
    caps = {"thrice": {"max": 3, "seconds": DAY}}
    shop = account(replicas.first.http, {"capacity": 999, "refill": "daily"}, frequency_caps=caps)
    shops = [shop, through(replicas.second.http, shop)]
    with ThreadPoolExecutor(8) as pool:
        reasons = list(
            pool.map(lambda n: reason(shops[n % 2], n, customer_id=str(n % 5)), range(80))
        )
    assert Counter(reasons) == {"assigned": 15, "capped": 65}


def test_what_was_not_used_goes_back_once(http):
    shop = account(http, {"capacity": 2, "refill": "daily"})
    shop.assign(at=MONDAY, decision_id="a")
    assert "more than the 1" in problem(
        shop.post("/feedback", decision_id="a", used={"budget": 2}), 422
    )
    assert [shop.feedback("a", 1, used={"budget": 0.25}) for _ in "12"] == ["recorded", "duplicate"]
    problem(shop.post("/feedback", decision_id="a", used={"budget": 0.5}), 409)
    assert shop.feedback("a", None, used={"budget": 0.5}, replace=True) == "recorded"
    assert used(shop) == {"budget": Decimal("0.5")}
    shop.release("a")
    assert used(shop) == {"budget": 0}


def test_a_correction_cannot_take_back_what_has_been_sold_since(http):
    shop = account(http, {"capacity": 1, "refill": "daily"})
    shop.assign(at=MONDAY, decision_id="a")
    shop.feedback("a", None, used={"budget": 0})
    assert reason(shop, 1) == "assigned"
    problem(shop.post("/feedback", decision_id="a", used={"budget": 1}, replace=True), 409)
    assert used(shop) == {"budget": 1}


def test_a_late_charge_counts_when_it_comes_even_beyond_the_capacity(http):
    shop = account(http, {"capacity": 10, "refill": "daily", "charged": "later"})
    shop.assign(at=MONDAY, decision_id="a")
    assert used(shop) == {"budget": 0}
    shop.feedback("a", 1, used={"budget": 12})
    assert used(shop) == {"budget": 12}
    assert [reason(shop, HOUR), reason(shop, DAY)] == ["sold_out", "assigned"]


def test_a_reward_is_the_sum_of_its_parts(http):
    shop = Shop(http, feedback={"default_reward": -1, "max_reward": 25})
    product = shop.assign(decision_id="a")["product"]
    parts = [("click", 1), ("click", 1), ("purchase", 20)]
    assert [shop.feedback("a", x, part=p) for p, x in parts] == [
        "recorded",
        "duplicate",
        "recorded",
    ]
    problem(shop.post("/feedback", decision_id="a", part="click", reward=2), 409)
    problem(shop.post("/feedback", decision_id="a", part="upsell", reward=5), 422)
    shop.feedback("a", 10, part="purchase", replace=True)
    totals, (learned,) = shop.state()["totals"], snapshot_of(shop)["learned"]
    assert (totals["feedback"], totals["reward"]) == (1, 11)
    assert (learned["product"], learned["rewards"], learned["squares"]) == (product, 1, 121)


def test_stock_pricing_keeps_the_last_seat_for_a_likely_dear_fare(http):
    types = {
        "new": {"arrival_rate": 0.2, "known_rewards": {"seat": 30}},
        "flex": {"arrival_rate": 0.08, "known_rewards": {"seat": 100}},
    }
    document = {
        "horizon": {"periods": 10},
        "resources": {"seats": {"capacity": 1}},
        "customer_types": types,
    }
    shop = Shop(
        http, products={"seat": {"uses": {"seats": 1}}}, policy={"pricing": "stock"}, **document
    )
    # A flex fare comes with a chance of 55%, where the LP counts on 0.8 of one.
    assert shop.state()["resources"]["seats"]["shadow_price"] == pytest.approx(55, abs=8)
    assert shop.assign(period=1)["reason"] == "held_back"
    for tenant in (restored(shop, snapshot_of(shop)), shop):
        reasons = [tenant.assign(period=period)["reason"] for period in (2, 10, 10)]
        assert reasons == ["held_back", "assigned", "sold_out"]


@pytest.mark.parametrize(
    ("at", "mend"), [("2072-01-04T00:00:00Z", "Check the year"), (MONDAY * 1000, "milliseconds")]
)
def test_a_mistyped_time_is_refused_and_leaves_the_clock_alone(http, at, mend):
    shop = account(http, {"capacity": 5, "refill": "daily"})
    reason(shop, HOUR)
    assert mend in problem(shop.post("/assign", customer_type="new", at=at), 422)
    assert shop.state()["horizon"]["now"] == "2027-01-04T01:00:00Z"


@pytest.mark.parametrize("charged", ["now", "later"])
def test_a_cost_for_a_resource_that_the_decision_did_not_use_is_refused(http, charged):
    products = {"ad": {}, "other": {"uses": {"budget": 1}}}
    shop = account(http, {"capacity": 5, "refill": "daily", "charged": charged}, products=products)
    reason(shop, HOUR, decision_id="a", eligible=["ad"])
    answer = shop.post("/feedback", decision_id="a", used={"budget": 1})
    assert "took none of it" in problem(answer, 422)


def test_a_window_says_when_it_ran_out_however_much_later_it_is_asked(http):
    shop = account(http, {"capacity": 2, "refill": "daily"})
    for hour in (1, 3, 12, 18):
        reason(shop, hour * HOUR)
    assert shop.state()["resources"]["budget"]["runs_out_at"] == 3 / 24
