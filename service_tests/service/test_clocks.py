import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime

import pytest

from allotter.tenant.horizon import iso
from service_tests.support.shop import Shop, ok, problem
from service_tests.support.shopping import (
    assign_many,
    learned,
    log_of,
    snapshot_of,
    stall,
    through,
    used,
)

HOUR, DAY = 3600, 86400


def between(starts, ends, **more):
    """A wall clock, in seconds from now."""
    now = round(time.time(), 1)
    return {"starts_at": iso(now + starts), "ends_at": iso(now + ends), **more}


def seconds(text):
    return datetime.fromisoformat(text).timestamp()


def to_come(shop):
    return {name: x["expected_remaining"] for name, x in shop.state()["customer_types"].items()}


def start_anew(shop, **body):
    return ok(shop.http.post(f"{shop.path}/horizons", json=body))


def test_each_new_arrival_moves_the_clock_served_or_not(http):
    shop = stall(http, horizon={"arrivals": 4})
    shop.assign(decision_id="a")
    shop.assign(decision_id="a")
    shop.assign("browser")
    assert shop.state()["horizon"]["progress"] == 0.5
    reasons = [shop.assign()["reason"] for _ in range(3)]
    assert reasons == ["assigned", "assigned", "horizon_over"]
    assert shop.state()["horizon"]["progress"] == 1
    assert shop.feedback("a", 1) == "recorded"


def test_rates_are_weights_on_the_arrivals_clock(http):
    kinds = {"new": {"arrival_rate": [30, 0]}, "loyal": {"arrival_rate": 10}}
    assert to_come(Shop(http, customer_types=kinds)) == {"new": 375, "loyal": 125 + 500}


def test_rates_are_per_period_and_the_period_never_moves_back(http):
    kinds = {"new": {"arrival_rate": [300, 100]}, "loyal": {"arrival_rate": 200}}
    shop = Shop(http, horizon={"periods": 10}, customer_types=kinds)
    assert to_come(shop) == {"new": 2000, "loyal": 2000}
    shop.assign(period=6)
    assert shop.assign(period=2)["reason"] == "assigned"
    horizon = shop.state()["horizon"]
    assert (horizon["period"], horizon["progress"]) == (6, 0.5)
    assert to_come(shop) == pytest.approx({"new": 500, "loyal": 1000}, abs=2)


def test_a_period_is_named_on_the_periods_clock_and_on_no_other(http):
    shop = Shop(http, horizon={"periods": 10})
    for fields in ({}, {"period": 11}, {"period": 0}):
        assert "period: " in problem(shop.post("/assign", customer_type="new", **fields), 422)
    assert shop.assign(period=10)["reason"] == "assigned"
    assert "period: " in problem(Shop(http).post("/assign", customer_type="new", period=1), 422)


def test_rates_are_per_second_on_the_wall_clock(http):
    shop = Shop(http, horizon=between(-DAY, 3 * DAY))
    assert shop.state()["horizon"]["progress"] == pytest.approx(0.25, rel=0.01)
    assert to_come(shop) == pytest.approx({"new": 1.2 * DAY, "loyal": 1.8 * DAY}, rel=0.01)


@pytest.mark.parametrize(
    ("starts", "ends", "repeat", "reason"),
    [
        (HOUR, DAY, None, "not_started"),
        (HOUR, DAY, "daily", "not_started"),
        (-DAY, -HOUR, None, "horizon_over"),
        (-2 * HOUR, -HOUR, "daily", "horizon_over"),
        (-70 * DAY - HOUR, -70 * DAY + HOUR, "weekly", "assigned"),
    ],
)
def test_customers_are_served_only_within_a_run(http, starts, ends, repeat, reason):
    shop = stall(http, horizon=between(starts, ends, repeat=repeat))
    assert shop.assign()["reason"] == reason
    assert used(shop) == {"stock": reason == "assigned"}


def test_a_daily_horizon_starts_at_midnight_in_the_tenants_zone(http):
    days = {"starts_at": "2020-01-01", "ends_at": "2020-01-02", "repeat": "daily"}
    horizon = Shop(http, horizon=days | {"timezone": "Asia/Kathmandu"}).state()["horizon"]
    assert horizon["starts_at"].endswith("T18:15:00Z")
    assert horizon["ends_at"] == horizon["next_starts_at"]


def test_under_traffic_on_two_workers_a_horizon_rolls_over_exactly_once(replicas):
    for lead in (0.7, 5, 30):  # A busy machine may need longer to get a call in first.
        hours = between(lead - HOUR, lead, repeat="hourly")
        shop = stall(replicas.first.http, capacity=5, horizon=hours)
        assign_many(shop, 6)
        if seconds(hours["ends_at"]) > time.time():
            break

    def call(n):
        mine, late = through(replicas[n % 2].http, shop), 0
        while late < 3:
            late += time.time() > seconds(hours["ends_at"])
            mine.assign()

    time.sleep(max(0, seconds(hours["ends_at"]) - time.time() - 0.2))
    with ThreadPoolExecutor(12) as pool:
        list(pool.map(call, range(12)))
    state = shop.state()
    assert (state["horizon"]["number"], state["horizon"]["starts_at"]) == (2, hours["ends_at"])
    assert [past["resources"]["stock"]["used"] for past in state["past_horizons"]] == [5]
    assert Counter(entry["horizon"] for entry in log_of(shop) if entry["product"]) == {1: 5, 2: 5}


def test_after_days_without_traffic_there_is_one_days_capacity(replicas):
    days = between(-400 * DAY - 12 * HOUR, -400 * DAY + 12 * HOUR, repeat="daily")
    shop = stall(replicas.first.http, horizon=days)
    shop.feedback(assign_many(shop, 4)[0]["decision_id"], 5)
    today, stored = shop.state()["horizon"]["starts_at"], snapshot_of(shop)
    for field in ("starts", "opened"):  # as if all of that had happened nine days ago
        stored["counters"][field] -= 9 * DAY
    ok(shop.http.put(f"{shop.path}/snapshot", json=stored))

    stored, state = snapshot_of(shop), shop.state()
    assert (state["horizon"]["starts_at"], state["resources"]["stock"]["used"]) == (today, 0)
    assert snapshot_of(shop) == stored

    with ThreadPoolExecutor(8) as pool:
        decisions = list(pool.map(lambda n: through(replicas[n % 2].http, shop).assign(), range(8)))
    assert Counter(each["reason"] for each in decisions) == {"assigned": 3, "sold_out": 5}
    assert shop.state()["horizon"]["number"] == 2
    assert shop.state()["past_horizons"] == state["past_horizons"]
    assert learned(shop, "item")["observations"] == 1


def test_a_new_horizon_refills_capacity_and_keeps_learning(http):
    shop = stall(http, horizon={"arrivals": 4})
    shop.feedback(assign_many(shop, 4)[0]["decision_id"], 5)
    ended, state = shop.state(), start_anew(shop)
    assert state == shop.state()
    assert (state["horizon"]["progress"], state["totals"]["arrivals"]) == (0, 0)
    assert state["resources"]["stock"]["remaining"] == 3
    assert state["past_horizons"][0]["totals"] == ended["totals"]
    assert learned(shop, "item")["observations"] == 1
    assert shop.assign()["product"] == "item"


def test_a_new_horizon_may_have_another_clock(http):
    shop = Shop(http)
    assign_many(shop, 50)
    assert start_anew(shop, horizon={"periods": 3})["horizon"]["clock"] == "periods"
    assert ok(http.get(shop.path)) == shop.document | {"horizon": {"periods": 3}}
    assert shop.assign(period=3)["reason"] == "assigned"


def test_a_run_that_is_over_starts_again_from_now_with_the_same_length(http):
    shop = stall(http, horizon=between(-3 * DAY, -DAY))
    horizon = start_anew(shop)["horizon"]
    assert seconds(horizon["ends_at"]) - seconds(horizon["starts_at"]) == pytest.approx(2 * DAY)
    assert shop.assign()["product"] == "item"


def test_naming_the_horizon_to_replace_keeps_a_retry_from_refilling_twice(http):
    shop = stall(http)
    start_anew(shop, replaces=1)
    shop.assign()
    assert "number 2" in problem(http.post(f"{shop.path}/horizons", json={"replaces": 1}), 409)
    assert used(shop) == {"stock": 1}


def test_only_the_latest_thirty_horizons_are_kept(http):
    shop = stall(http)
    shop.assign(decision_id="first")
    for _ in range(32):
        state = start_anew(shop)
    assert [past["number"] for past in state["past_horizons"]] == list(range(32, 2, -1))
    assert (shop.feedback("first", 1), shop.release("first")) == ("recorded", "released")


def test_the_shape_of_the_traffic_is_learned_from_earlier_horizons(http):
    shop = Shop(http, horizon={"periods": 4}, customer_types={"early": {}, "late": {}})
    morning = [{"customer_type": "early", "period": period} for period in (1, 2) for _ in range(20)]
    evening = [{"customer_type": "late", "period": period} for period in (3, 4) for _ in range(80)]
    assign_many(shop, morning + evening)
    start_anew(shop)
    assign_many(shop, morning)
    assert to_come(shop) == pytest.approx({"early": 0, "late": 160}, abs=20)
