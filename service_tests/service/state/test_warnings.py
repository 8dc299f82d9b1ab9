from service_tests.support.server import Server
from service_tests.support.shop import Shop, ok
from service_tests.support.shopping import assign_many, restored, reward_many, snapshot_of, stall
from service_tests.support.watching import failing_solver, fares, samples, total, wall_clock


def warnings(shop):
    return {each["kind"]: each["message"] for each in shop.state()["warnings"]}


def mailer(http, **fields):
    """Every customer gets the one product, whose reward is learned."""
    document = {"products": {"mail": {}}, "customer_types": {"new": {}}}
    return Shop(http, horizon={"arrivals": 100_000}, **document, **fields)


def in_period(period, customers):
    return [{"customer_type": "new", "period": period}] * customers


def season(http, capacity, rates):
    kinds = {"new": {"arrival_rate": rates, "known_rewards": {"item": 1}}}
    return stall(http, capacity, horizon={"periods": len(rates)}, customer_types=kinds)


def test_a_setting_for_types_is_said_to_be_set_aside_once_a_request_differs(http):
    shop = Shop(http, policy={"algorithm": "ucb"})
    shop.assign()
    assert warnings(shop) == {}
    shop.assign(known_rewards={"coupon": 3})
    for tenant in (shop, restored(shop, snapshot_of(shop))):
        assert "as under re-ucb" in warnings(tenant)["requests_differ"]
    shop.update(policy={"algorithm": "ucb", "confidence": "paper"})
    assert "may earn much less" in warnings(shop)["requests_differ"]
    shop.update(policy={})
    assert warnings(shop) == {}


def test_a_tenant_whose_traffic_is_as_forecast_has_no_warning(http):
    shop = Shop(http, policy={"seed": 2})
    five = [{"customer_type": kind} for kind in ("new", "loyal", "new", "loyal", "loyal")]
    for _ in range(20):
        assert warnings(shop) == {}
        reward_many(shop, assign_many(shop, five * 10), {"coupon": 2, "express": 3}.get)
    assert warnings(shop) == {}


def test_feedback_that_stops_is_reported_until_it_comes_again(http):
    shop = mailer(http)
    reward_many(shop, assign_many(shop, 20), len)
    assign_many(shop, 199)
    assert warnings(shop) == {}
    last = shop.assign()
    assert "the last 200 assignments" in warnings(shop)["feedback_stopped"]
    shop.feedback(last["decision_id"], 1)
    assert warnings(shop) == {}


def test_the_usual_gap_between_batches_of_feedback_is_no_warning(http):
    shop = mailer(http)
    reward_many(shop, assign_many(shop, 300), len)
    assign_many(shop, 350)
    assert warnings(shop) == {}
    assign_many(shop, 250)
    assert warnings(shop).keys() == {"feedback_stopped"}


def test_silence_is_no_warning_where_only_rare_clicks_are_reported(http):
    shop = mailer(http, feedback={"default_reward": 0})
    for _ in range(3):
        reward_many(shop, assign_many(shop, 50)[:1], len)
    assign_many(shop, 400)
    assert warnings(shop) == {}
    assign_many(shop, 1000)
    assert warnings(shop).keys() == {"feedback_stopped"}


def test_known_rewards_need_no_feedback(http):
    shop = season(http, 1000, [300, 300])
    assign_many(shop, in_period(1, 300))
    assert (shop.state()["totals"]["assigned"], warnings(shop)) == (300, {})


def test_traffic_far_above_or_below_the_forecast_is_reported(http):
    flood, drought = season(http, 10_000, [100] * 4), season(http, 10_000, [100] * 4)
    assign_many(flood, in_period(1, 130))
    assert warnings(flood) == {}
    assign_many(flood, in_period(1, 170))
    assert "above the forecast: 300 arrivals against 100" in warnings(flood)["traffic_off_forecast"]
    assign_many(drought, in_period(3, 1))
    assert "below the forecast: 1 arrivals against 201" in warnings(drought)["traffic_off_forecast"]


def test_a_gap_that_chance_explains_is_no_warning(http):
    shop = season(http, 100, [2] * 4)
    assign_many(shop, in_period(1, 8))
    assert warnings(shop) == {}


def test_a_customer_type_far_from_its_share_is_named(http):
    shop = fares(http, seats=250, horizon={"arrivals": 10_000})
    assign_many(shop, [{"customer_type": "flex"}] * 40 + [{"customer_type": "new"}] * 160)
    assert '"flex" is far above' in warnings(shop)["traffic_off_forecast"]


def test_traffic_from_before_the_tenant_was_made_is_not_missed(http):
    kinds = {"new": {"arrival_rate": 0.1}}
    assert warnings(Shop(http, horizon=wall_clock(30_000, 40_000), customer_types=kinds)) == {}


def test_a_resource_is_reported_when_it_is_far_ahead_of_its_pace_and_when_it_has_run_out(http):
    shop = season(http, 2200, [100] * 10)
    assign_many(shop, in_period(1, 100))
    shop.update(resources={"stock": {"capacity": 110}})
    assert '"stock" is 91% used at 0%' in warnings(shop)["resource_ahead_of_pace"]
    shop.update(resources={"stock": {"capacity": 100}})
    [warning] = [each for each in shop.state()["warnings"] if "resource" in each]
    assert warning["resource"] == "stock"
    assert "ran out" in warning["message"]
    shop.update(resources={"stock": {"capacity": 5000}})
    assert "resource_runs_out_early" not in warnings(shop)


def test_selling_out_with_the_last_customers_is_not_early(http):
    for rates in ([5, 5], [5, 5, 0, 0, 0, 0]):
        shop = season(http, 10, rates)
        assign_many(shop, in_period(1, 5) + in_period(2, 5))
        assert shop.state()["resources"]["stock"]["sold_out"]
        assert warnings(shop) == {}


def test_a_solver_that_falls_back_is_reported_and_counted_for_that_horizon(tmp_path):
    with Server(tmp_path, env=failing_solver(tmp_path)) as server:
        shop = Shop(server.http)
        assign_many(shop, 3)
        assert "for 3 of this horizon's decisions" in warnings(shop)["solver_fell_back"]
        assert total(samples(server.http), "allotter_solver_fallbacks_total", tenant=shop.name) == 3
        ok(server.http.post(f"{shop.path}/horizons", json={}))
        assert warnings(shop) == {}
