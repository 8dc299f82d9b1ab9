import pytest

from service_tests.support.server import wait_for
from service_tests.support.shop import Shop, ok, problem
from service_tests.support.shopping import assign_many, learned, reward_many, stall, used


def coupons(http, **fields):
    return Shop(http, products={"coupon": {"uses": {"budget": 2}}}, **fields)


def sums(shop):
    """The count and the sum that the model holds: M = 1 + n, and Û = s / M."""
    model = shop.state("model")["model"]["new"]
    return pytest.approx((model["M"][0][0] - 1, model["U_hat"][0] * model["M"][0][0]))


def reported(shop):
    totals = shop.state()["totals"]
    return totals["feedback"], totals["reward"]


def test_a_reward_counts_once_until_it_is_replaced(http):
    shop = coupons(http)
    shop.assign(decision_id="a")
    assert [shop.feedback("a", 4), shop.feedback("a", 4.0)] == ["recorded", "duplicate"]
    assert '"replace": true' in problem(shop.post("/feedback", decision_id="a", reward=5), 409)
    assert reported(shop) == (1, 4) == sums(shop)
    assert [shop.feedback("a", -5, replace=True) for _ in "12"] == ["recorded", "duplicate"]
    assert reported(shop) == (1, -5) == sums(shop)


def test_a_huge_reward_is_corrected_without_a_trace(http):
    shop = coupons(http)
    assign_many(shop, [{"customer_type": "new", "decision_id": name} for name in "ab"])
    shop.feedback("a", 1e15)
    shop.feedback("b", 0.001)
    shop.feedback("a", 0.002, replace=True)
    assert reported(shop) == (2, 0.003) == sums(shop)


def test_the_order_of_feedback_does_not_matter(http):
    for order in ("abc", "cab"):
        shop = coupons(http, policy={"half_life_arrivals": 1})
        assign_many(shop, [{"customer_type": "new", "decision_id": name} for name in "abc"])
        for name in order:
            shop.feedback(name, {"a": 8, "b": 4, "c": 1}[name])
        # They are two, one and no half-lives old.
        assert sums(shop) == (1 / 4 + 1 / 2 + 1, 8 / 4 + 4 / 2 + 1)


def test_a_default_reward_is_learned_at_once_and_swapped_for_the_report(http):
    shop = coupons(http, feedback={"default_reward": 2})
    first, *_ = (each["decision_id"] for each in assign_many(shop, 4))
    assert (sums(shop), reported(shop)) == ((4, 8), (0, 0))
    assert shop.feedback(first, 7) == "recorded"
    assert (sums(shop), reported(shop)) == ((4, 13), (1, 7))


def test_a_report_swaps_the_default_that_its_decision_was_made_under(http):
    shop = coupons(http)
    shop.assign(decision_id="without")
    shop.update(feedback={"default_reward": 2})
    shop.assign(decision_id="with")
    shop.update(feedback={"default_reward": 50})
    assert [shop.feedback("without", 1), shop.feedback("with", 2)] == ["recorded"] * 2
    assert sums(shop) == (2, 3)


def test_a_caller_that_reports_only_clicks_teaches_the_rate(http):
    shop = coupons(http, feedback={"default_reward": 0})
    for _ in range(40):
        reward_many(shop, assign_many(shop, 10)[-1:], lambda _: 1)
    assert learned(shop, "coupon")["estimate"] == pytest.approx(0.1, abs=0.001)


def test_a_reward_out_of_bounds_is_refused_and_can_be_sent_again(http):
    shop = coupons(http, feedback={"min_reward": 0, "max_reward": 100})
    shop.assign(decision_id="a")
    for reward, bound in [(4200, "max_reward of 100"), (-1, "min_reward of 0")]:
        assert bound in problem(shop.post("/feedback", decision_id="a", reward=reward), 422)
    assert shop.feedback("a", 100) == "recorded"
    problem(shop.post("/feedback", decision_id="a", reward=101, replace=True), 422)
    assert reported(shop) == (1, 100)


@pytest.mark.parametrize(("route", "fields"), [("/feedback", {"reward": 1}), ("/release", {})])
def test_only_a_known_assignment_can_be_settled(http, route, fields):
    shop = stall(http, capacity=0)
    refusal = shop.assign()["decision_id"]
    assert "refusal" in problem(shop.post(route, decision_id=refusal, **fields), 409)
    assert "decision_id" in problem(shop.post(route, decision_id="unheard-of", **fields), 404)


def test_once_its_window_has_closed_a_decision_is_unknown_and_its_id_is_free(http):
    shop = stall(http, feedback={"window_seconds": 0.05})
    shop.assign(decision_id="a")
    wait_for(lambda: shop.post("/feedback", decision_id="a", reward=1).status_code == 404)
    assert "window_seconds" in problem(shop.post("/release", decision_id="a"), 404)
    assert used(shop) == {"stock": 1}
    shop.assign(decision_id="a")
    assert used(shop) == {"stock": 2}


def test_a_release_gives_the_capacity_back_once(http):
    shop = stall(http, capacity=1)
    first = shop.assign(decision_id="a")
    assert shop.assign()["reason"] == "sold_out"
    assert [shop.release("a"), shop.release("a")] == ["released", "duplicate"]
    assert shop.assign(decision_id="a") == first
    assert used(shop) == {"stock": 0}
    assert [shop.assign()["reason"] for _ in "12"] == ["assigned", "sold_out"]


def test_a_released_decision_keeps_its_reward_and_takes_a_correction(http):
    shop = coupons(http)
    shop.assign(decision_id="a")
    shop.feedback("a", 30)
    shop.release("a")
    assert reported(shop) == (1, 30)
    shop.feedback("a", 0, replace=True)
    assert reported(shop) == (1, 0) == sums(shop)


def test_a_release_gives_capacity_back_until_its_horizon_is_replaced(http):
    shop = stall(http, horizon={"arrivals": 2})
    assign_many(shop, [{"customer_type": "new", "decision_id": name} for name in "ab"])
    assert shop.state()["horizon"]["status"] == "horizon_over"
    shop.release("a")
    assert used(shop) == {"stock": 1}
    ok(http.post(f"{shop.path}/horizons", json={}))
    shop.assign()
    assert shop.release("b") == "released"
    assert used(shop) == {"stock": 1}


def test_a_late_reward_is_learned_and_counts_in_the_horizon_of_its_decision(http):
    shop = coupons(http)
    shop.assign(decision_id="a")
    ok(http.post(f"{shop.path}/horizons", json={}))
    shop.feedback("a", 3)
    assert (reported(shop), sums(shop)) == ((0, 0), (1, 3))
    assert shop.state()["past_horizons"][0]["totals"]["reward"] == 3
