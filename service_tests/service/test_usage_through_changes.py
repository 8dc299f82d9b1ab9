"""Usage stays true, and the tenant alive, whatever happens to a resource or a holdout."""

import pytest

from service_tests.support.accounts import CLOCK, DAY, HOUR, MONDAY, account, reason
from service_tests.support.shop import Shop, ok, problem
from service_tests.support.shopping import restored, snapshot_of, through, used

SEASON = CLOCK | {"ends_at": "2027-12-01T00:00:00Z"}
DAILY = CLOCK | {"ends_at": "2027-01-05T00:00:00Z", "repeat": "daily"}
DATED = {"capacity": 2, "ends_at": "2027-11-01T00:00:00Z"}
NO_BUDGET = {"resources": {}, "products": {"ad": {}}}


def sell(shop, *ids, seconds=0):
    for each in ids:
        assert reason(shop, seconds, decision_id=each) == "assigned"


def with_budget(shop, resource, name="budget"):
    shop.update(resources={name: resource}, products={"ad": {"uses": {name: 1}}})


def start_horizon(shop):
    return ok(shop.http.post(f"{shop.path}/horizons", json={}))


@pytest.mark.parametrize("before", [{}, {"holdout": {"share": 0.5}}], ids=["added", "ramped"])
@pytest.mark.parametrize("horizon", [SEASON, DAILY], ids=["started", "rolled over"])
def test_a_horizon_can_end_after_a_holdout_changed_beside_an_unused_resource(http, before, horizon):
    shop = account(http, {"capacity": 100}, horizon=horizon, **before)
    shop.update(holdout={"share": 0.1, "product": "ad"})
    if horizon is SEASON:
        start_horizon(shop)
    sell(shop, "a", seconds=DAY)
    assert shop.state()["past_horizons"][0]["resources"] == {"budget": {"capacity": 100, "used": 0}}
    assert used(shop) == {"budget": 1}


def test_a_snapshot_restores_after_a_holdout_changed_beside_an_unused_dated_resource(http):
    shop = account(http, DATED)
    shop.update(holdout={"share": 0.1})
    assert snapshot_of(restored(shop, snapshot_of(shop))) == snapshot_of(shop)


@pytest.mark.parametrize("in_a_batch", [False, True])
def test_a_cost_that_was_to_come_later_is_recorded_though_the_limit_is_hard_by_now(
    http, in_a_batch
):
    shop = account(http, {"capacity": 3, "refill": "daily", "charged": "later"})
    sell(shop, "a")
    with_budget(shop, {"capacity": 3, "refill": "daily"})
    report = {"decision_id": "a", "used": {"budget": 5}}
    body = {"tenant": shop.name, **({"requests": [report]} if in_a_batch else report)}
    assert "recorded" in http.post("/feedback" + "/batch" * in_a_batch, json=body, timeout=20).text
    assert (used(shop), reason(shop, 0)) == ({"budget": 5}, "sold_out")


def test_a_correction_is_judged_by_what_is_left_after_all_earlier_calls(replicas):
    shop = account(replicas.first.http, {"capacity": 2, "refill": "daily"})
    elsewhere = through(replicas.second.http, shop)

    def cost(decision_id, amount):
        return {"decision_id": decision_id, "used": {"budget": amount}, "replace": True}

    sell(shop, "a", "b")
    ok(shop.post("/feedback", **cost("a", 0)))
    sell(shop, "c")
    reports = [cost("a", 1), cost("b", 0), cost("a", 1), cost("b", 1)]
    results = ok(shop.post("/feedback/batch", requests=reports))["results"]
    statuses = [each.get("status") or each["error"]["status"] for each in results]
    assert statuses == [409, "recorded", "recorded", 409]
    elsewhere.release("c")
    ok(shop.post("/feedback", **cost("b", 1)))
    assert used(shop) == {"budget": 2}


@pytest.mark.parametrize("resource", [DATED, {"capacity": 2, "refill": "monthly"}, {"capacity": 2}])
def test_a_release_counts_while_its_resource_is_out_of_the_document(http, resource):
    shop = account(http, resource, horizon=SEASON)
    sell(shop, "a", "b")
    shop.update(**NO_BUDGET)
    shop.release("a")
    with_budget(shop, resource)
    assert used(shop) == {"budget": 1}


def test_a_resource_that_is_renamed_and_back_is_still_sold_out_weeks_later(http):
    shop = account(http, DATED)
    sell(shop, "a", "b")
    assert reason(shop, 36 * DAY) == "sold_out"
    with_budget(shop, DATED, "renamed")
    sell(shop, "c", seconds=72 * DAY)
    shop.update(log={"max_entries": 10})
    with_budget(shop, DATED)
    assert (used(shop), reason(shop, 73 * DAY)) == ({"budget": 2}, "sold_out")


@pytest.mark.parametrize(("before", "after"), [({"capacity": 2}, DATED), (DATED, {"capacity": 2})])
def test_a_resource_that_comes_back_with_or_without_dates_keeps_its_usage(http, before, after):
    shop = account(http, before, horizon=SEASON)
    sell(shop, "a", "b")
    shop.update(**NO_BUDGET)
    with_budget(shop, after)
    assert (used(shop), reason(shop, HOUR)) == ({"budget": 2}, "sold_out")
    shop.release("a")
    assert used(restored(shop, snapshot_of(shop))) == {"budget": 1}


def test_a_release_gives_back_only_what_a_counter_still_holds_of_it(http):
    shop = account(http, {"capacity": 2}, horizon=SEASON)
    sell(shop, "refilled")
    start_horizon(shop)
    sell(shop, "carried", "carried twice")
    with_budget(shop, DATED)
    start_horizon(shop)
    shop.release("refilled")
    assert used(shop) == {"budget": 2}
    shop.release("carried")
    assert used(shop) == {"budget": 1}
    with_budget(shop, {"capacity": 2})
    shop.release("carried twice")
    assert used(shop) == {"budget": 0}


def test_late_charges_beyond_the_largest_capacity_leave_a_snapshot_that_restores(http):
    shop = account(http, {"capacity": 10**12, "charged": "later"}, horizon=SEASON)
    sell(shop, "a", "b")
    for each in "ab":
        ok(shop.post("/feedback", decision_id=each, used={"budget": 10**12}))
    assert used(restored(shop, snapshot_of(shop))) == {"budget": 2 * 10**12}


@pytest.mark.parametrize(
    ("route", "fields", "status"),
    [
        ("/feedback", {"decision_id": "a", "reward": 11}, 422),
        ("/feedback", {"decision_id": "a", "reward": 2}, 409),
        ("/feedback", {"decision_id": "a", "used": {"budget": 9}}, 422),
        ("/feedback", {"decision_id": "a", "reward": 1}, 200),
        ("/assign", {}, 429),
    ],
)
def test_a_refused_or_repeated_call_does_not_end_the_horizon_by_its_time(
    http, route, fields, status
):
    limits = {"feedback": {"max_reward": 10, "window_seconds": 30 * DAY}}
    limits["rate_limit"] = {"per_second": 0.001, "burst": 1}
    shop = account(http, {"capacity": 5}, horizon=DAILY, **limits)
    sell(shop, "a")
    shop.feedback("a", 1)
    before = snapshot_of(shop)
    assert shop.post(route, at=MONDAY + DAY + HOUR, **fields).status_code == status
    assert snapshot_of(shop) == before


def test_an_id_that_is_in_use_does_not_end_the_horizon_by_its_time(http):
    shop = account(http, {"capacity": 5}, horizon=DAILY)
    sell(shop, "a")
    before = snapshot_of(shop)
    problem(shop.post("/assign", decision_id="a", at=MONDAY + DAY), 409)
    assert snapshot_of(shop) == before


def test_a_refused_item_does_not_move_the_clock_for_the_rest_of_its_batch(http):
    shop = account(http, {"capacity": 5, "refill": "daily"}, feedback={"max_reward": 10})
    sell(shop, "a")
    reports = [{"decision_id": "a", "reward": 11, "at": MONDAY + HOUR}]
    ok(shop.post("/feedback/batch", requests=[*reports, {"decision_id": "a", "reward": 1}]))
    assert shop.state()["horizon"]["now"] == "2027-01-04T00:00:00Z"


def test_a_tenant_that_cannot_be_read_can_be_restored_over_and_deleted(replicas):
    shop = Shop(replicas.first.http)
    saved, elsewhere = snapshot_of(shop), through(replicas.second.http, shop)

    def damage():
        replicas.store.hset(f"allotter:{{{shop.name}}}:kept", "pair:new\x1fcoupon", "odd")

    damage()
    ok(elsewhere.http.put(f"{shop.path}/snapshot", json=saved))
    assert shop.assign()["product"]
    damage()
    ok(replicas.first.http.delete(shop.path))
    problem(shop.post("/assign", customer_type="new"), 404)
