from itertools import pairwise

from service_tests.support.shop import Shop, ok
from service_tests.support.shopping import assign_many, restored, reward_many, snapshot_of, stall


def test_each_point_holds_the_totals_of_its_moment(http):
    shop = stall(http, capacity=100, use=2.5, horizon={"arrivals": 20})
    for _ in range(6):
        shop.feedback(shop.assign()["decision_id"], 3)
    history = shop.state("history")["history"]
    assert history["progress"] == [k / 20 for k in range(7)]
    assert history["assigned"] == list(range(7))
    assert history["reward"] == [3 * k for k in range(7)]
    assert history["resources"]["stock"]["used"] == [2.5 * k for k in range(7)]
    assert history["at"][-1] is None


def test_the_history_is_bounded_and_covers_the_whole_horizon(http):
    shop = stall(http, capacity=1000, horizon={"arrivals": 400})
    for _ in range(400):
        shop.assign()
    progress = shop.state("history")["history"]["progress"]
    assert 100 < len(progress) <= 129
    assert (progress[0], progress[-1]) == (0, 1)
    assert all(0 < b - a < 0.02 for a, b in pairwise(progress))


def test_a_resource_added_midway_has_a_series_of_the_same_length(http):
    shop = Shop(http)
    shop.assign()
    shop.update(resources=shop.document["resources"] | {"gifts": {"capacity": 3}})
    history = shop.state("history")["history"]
    assert history["resources"]["gifts"] == {"used": [0, 0], "shadow_price": [0, 0]}


def test_a_new_horizon_starts_a_new_history_and_leaves_a_summary(http):
    shop = stall(http, capacity=10)
    late = assign_many(shop, 3)
    ok(http.post(f"{shop.path}/horizons", json={}))
    reward_many(shop, late, lambda _: 2)
    state = shop.state("history")
    assert (state["history"]["progress"], state["history"]["reward"]) == ([0], [0])
    [past] = state["past_horizons"]
    assert past["resources"] == {"stock": {"capacity": 10, "used": 3}}
    assert (past["number"], past["totals"]["assigned"], past["totals"]["reward"]) == (1, 3, 6)


def test_reading_changes_nothing_and_a_cold_solver_reports_what_a_warm_one_does(http):
    shop = Shop(http, resources={"budget": {"capacity": 900}, "vans": {"capacity": 150}})
    for _ in range(12):
        reward_many(shop, assign_many(shop, 15), len)
        shop.state()
    before = snapshot_of(shop)
    state = shop.state("model", "plan", "history")
    assert snapshot_of(shop) == before
    twin = restored(shop, before)
    assert twin.state("model", "plan", "history") == state | {"tenant": twin.name}
