"""A wrong `at` can be taken back, and a tenant can change its clock."""

import time

import pytest

from allotter.tenant.horizon import iso
from service_tests.support.accounts import CLOCK, DAY, HOUR, MONDAY, account, reason
from service_tests.support.shop import ok, problem
from service_tests.support.shopping import (
    assign_many,
    learned,
    restored,
    snapshot_of,
    through,
    used,
)
from service_tests.support.watching import warnings_of

YEAR = 365 * DAY
DAILY = {"capacity": 2, "refill": "daily"}
SINCE_2020 = {"starts_at": "2020-01-01T00:00:00Z"}


def set_clock(shop, seconds):
    return shop.http.put(f"{shop.path}/clock", json={"at": MONDAY + seconds})


def reasons(shop, seconds, count=3, **fields):
    return [reason(shop, seconds, **fields) for _ in range(count)]


@pytest.mark.parametrize(
    ("resource", "horizon"),
    [
        (DAILY, CLOCK),
        ({"capacity": 2}, CLOCK | {"ends_at": "2027-01-05T00:00:00Z", "repeat": "daily"}),
    ],
    ids=["a refill", "a repeating horizon"],
)
def test_after_a_wrong_year_the_clock_is_set_back_and_refills_go_on(replicas, resource, horizon):
    shop = account(replicas.first.http, resource, horizon=horizon)
    elsewhere = through(replicas.second.http, shop)
    shop.feedback(shop.assign(at=MONDAY)["decision_id"], 5)
    assert reason(elsewhere, YEAR + HOUR) == "assigned"
    assert reasons(shop, DAY, 2) == ["assigned", "sold_out"]
    assert "2027-01-05T00:00:00Z" in warnings_of(shop)["clock_ahead"]

    state = ok(set_clock(shop, DAY))
    assert state["horizon"]["now"] == "2027-01-05T00:00:00Z"
    assert "clock_ahead" not in warnings_of(shop)
    assert (learned(shop, "ad")["observations"], reason(elsewhere, DAY)) == (1, "sold_out")
    for day in (2, 3):
        assert reasons(elsewhere, day * DAY) == ["assigned", "assigned", "sold_out"]


def test_decisions_and_caps_keep_their_ages_when_the_clock_is_set_back(http):
    limits = {"frequency_caps": {"one": {"max": 1, "seconds": 2 * DAY}}}
    shop = account(http, DAILY, feedback={"window_seconds": 3 * DAY}, **limits)
    calls = [{"decision_id": name, "customer_id": name, "at": MONDAY + YEAR} for name in "ab"]
    first = [shop.assign(**call) for call in calls]
    ok(set_clock(shop, HOUR))
    shop = restored(shop, snapshot_of(shop))

    assert [shop.assign(**call) for call in calls] == first
    assert shop.state()["horizon"]["now"] == "2027-01-04T01:00:00Z"
    shop.release("a")
    assert used(shop) == {"budget": 1}
    assert reason(shop, DAY, customer_id="c") == "assigned"
    assert reason(shop, 2 * DAY, customer_id="b") == "capped"
    assert reason(shop, 2 * DAY + 2 * HOUR, customer_id="b") == "assigned"
    shop.release("b")  # Its day is over.
    assert used(shop) == {"budget": 1}
    reason(shop, 4 * DAY, customer_id="d")
    problem(shop.post("/feedback", decision_id="b", reward=1), 404)
    assert "b" not in [each["decision_id"] for each in snapshot_of(shop)["decisions"]]


def test_the_forecast_learns_again_after_the_clock_is_set_back(http):
    shop = account(http, DAILY, customer_types={"new": {"known_rewards": {"ad": 1}}})

    def play(days, per_day):
        times = (MONDAY + (day + n / per_day) * DAY for day in days for n in range(per_day))
        ok(shop.post("/assign/batch", requests=[{"at": at} for at in times]))

    play([365, 366, 367], 10)
    ok(set_clock(shop, 0))
    play(range(15), 48)
    to_come = shop.state()["customer_types"]["new"]["expected_remaining"]
    assert to_come == pytest.approx(28 * 48, rel=0.25)


@pytest.mark.parametrize("wrong", [DAY, YEAR], ids=["tomorrow", "next year"])
@pytest.mark.parametrize("repeats", [False, True])
def test_the_day_that_a_wrong_call_cut_short_is_not_learned(http, wrong, repeats):
    daily = {"ends_at": "2027-01-05T00:00:00Z", "repeat": "daily"}
    to_come = []
    for is_mistaken in (False, True):
        resource, horizon = ({"capacity": 2}, CLOCK | daily) if repeats else (DAILY, CLOCK)
        shop = account(http, resource, horizon=horizon, customer_types={"new": {}})
        assign_many(shop, [{"at": MONDAY + n * HOUR} for n in range(8 * 24 + 1)])
        if is_mistaken:
            reason(shop, 8 * DAY + wrong)
            ok(set_clock(shop, 8 * DAY))
        to_come.append(shop.state()["customer_types"]["new"]["expected_remaining"])
    assert to_come[1] == pytest.approx(to_come[0], rel=0.05)


@pytest.mark.parametrize("is_away", [False, True], ids=["listed", "out of the document"])
def test_a_dated_total_is_not_sold_again_after_the_clock_is_set_before_its_start(http, is_away):
    dates = {"starts_at": iso(MONDAY + 2 * DAY), "ends_at": iso(MONDAY + 3 * DAY)}
    shop = account(http, {"capacity": 2} | dates)
    document = dict(shop.document)
    assert reasons(shop, 2 * DAY + HOUR) == ["assigned", "assigned", "sold_out"]
    if is_away:
        shop.update(resources={}, products={"ad": {}})
    ok(set_clock(shop, 0))
    shop = restored(shop, snapshot_of(shop))
    shop.update(**document)
    assert (used(shop), reason(shop, 2 * DAY)) == ({"budget": 2}, "sold_out")


def test_a_resource_that_was_away_while_the_clock_was_set_back_refills(http):
    shop = account(http, DAILY)
    document = dict(shop.document)
    reasons(shop, YEAR)
    shop.update(resources={}, products={"ad": {}})
    ok(set_clock(shop, 0))
    shop.update(**document)
    assert [reason(shop, 0), reason(shop, DAY)] == ["sold_out", "assigned"]


def test_the_clock_is_only_set_back_and_only_if_it_is_the_callers(http):
    shop = account(http, DAILY)
    reason(shop, DAY)
    assert "only calls move" in problem(set_clock(shop, 2 * DAY), 422)
    shop.update(horizon=SINCE_2020)
    assert '"clock": "caller"' in problem(set_clock(shop, 0), 422)


def test_a_first_call_is_refused_if_its_year_is_far_off(http):
    shop = account(http, DAILY)
    assert "Check the year" in problem(shop.post("/assign", at="2207-01-04T00:00:00Z"), 422)
    old = account(http, DAILY, horizon={"starts_at": "1999-01-01T00:00:00Z", "clock": "caller"})
    assert old.assign(at=time.time())["product"]


@pytest.mark.parametrize("by_new_horizon", [False, True])
def test_after_a_replay_into_the_future_the_stores_clock_has_todays_capacity(http, by_new_horizon):
    shop = account(http, DAILY, horizon=SINCE_2020 | {"clock": "caller"})
    replayed = [shop.assign(at=time.time() + YEAR) for _ in range(2)]
    shop.feedback(replayed[0]["decision_id"], 5)
    if by_new_horizon:
        ok(http.post(f"{shop.path}/horizons", json={"horizon": SINCE_2020}))
    else:
        shop.update(horizon=SINCE_2020)
    live = [shop.assign() for _ in range(3)]
    assert [each["reason"] for each in live] == ["assigned", "assigned", "sold_out"]
    assert learned(shop, "ad")["observations"] == 1
    shop.release(replayed[1]["decision_id"])
    assert used(shop) == {"budget": 2}
    shop.release(live[0]["decision_id"])
    assert used(shop) == {"budget": 1}


def test_after_a_replay_into_the_future_a_repeating_horizon_has_todays_capacity(http):
    days = SINCE_2020 | {"ends_at": "2020-01-02T00:00:00Z", "repeat": "daily"}
    shop = account(http, {"capacity": 1}, horizon=days | {"clock": "caller"})
    assert shop.assign(at=time.time() + YEAR)["product"]
    shop.update(horizon=days)
    assert [shop.assign()["reason"] for _ in range(2)] == ["assigned", "sold_out"]


def test_a_first_call_that_is_a_little_late_does_not_refill_a_live_tenant(http):
    shop = account(http, {"capacity": 1, "refill": "hourly"}, horizon=SINCE_2020)
    time.sleep(left + 0.1 if (left := -time.time() % HOUR) < 5 else 0)
    assert shop.assign()["product"]
    shop.update(horizon=SINCE_2020 | {"clock": "caller"})
    assert shop.assign(at=time.time() // HOUR * HOUR - 1)["reason"] == "sold_out"


def test_a_live_tenant_that_changes_to_the_callers_clock_does_not_refill(http):
    starts = round(time.time()) - 5 * DAY - HOUR
    days = {"starts_at": iso(starts), "ends_at": iso(starts + DAY), "repeat": "daily"}
    shop = account(http, {"capacity": 1}, horizon=days)
    assert shop.assign()["product"]
    shop.update(horizon=days | {"clock": "caller"})
    assert shop.assign(at=time.time() - 60)["reason"] == "sold_out"


def test_a_live_tenant_can_replay_the_past(http):
    shop = account(http, DAILY, horizon=SINCE_2020)
    assert shop.assign()["product"]
    shop.update(horizon=SINCE_2020 | {"clock": "caller"})
    for day in ("2020-02-01", "2020-02-02"):
        played = [shop.assign(at=f"{day}T12:00:00Z")["reason"] for _ in range(3)]
        assert played == ["assigned", "assigned", "sold_out"]
