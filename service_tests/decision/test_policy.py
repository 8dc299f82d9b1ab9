import numpy as np
import pytest

from service_tests.support.deciding import Tenant, grid


def seats(horizon, rate=1, capacity=30, **policy):
    return {
        "horizon": horizon,
        "resources": {"seats": {"capacity": capacity}},
        "products": {"seat": {"uses": {"seats": 1}}},
        "customer_types": {"c": {"arrival_rate": rate, "known_rewards": {"seat": 5}}},
        "policy": policy,
    }


@pytest.mark.parametrize("clock", ["periods", "arrivals"])
def test_pacing_follows_the_papers_update_of_b(clock):
    length, b = 100, 30 / 100
    tenant = Tenant(seats({clock: length}))
    for t in range(1, length):
        choice = tenant.assign(period=t if clock == "periods" else None)
        assert choice.odds.get(0, 0.0) == pytest.approx(min(1.0, b), abs=1e-6)
        b -= ((choice.pair is not None) - b) / (length - t)
    assert tenant.ledger.used[0] >= 29 * 10**6


def test_ucb_keeps_the_pace_of_the_whole_horizon():
    tenant = Tenant(seats({"arrivals": 100}, algorithm="ucb"))
    assert {tenant.assign().odds[0] for _ in range(40)} == {0.3}


def test_the_shadow_price_is_the_reward_that_one_more_unit_brings():
    assert Tenant(seats({"arrivals": 100})).look().plan.prices == pytest.approx([5])
    assert Tenant(seats({"arrivals": 10})).look().plan.prices.tolist() == [0]


def test_a_sold_out_resource_still_has_its_price():
    tenant = Tenant(seats({"arrivals": 100}, capacity=0))
    assert tenant.look().plan.prices == pytest.approx([5])


def test_a_customer_whom_the_forecast_ruled_out_is_served():
    assert Tenant(seats({"periods": 5}, rate=0)).assign(period=1).reason == "assigned"


@pytest.mark.parametrize("algorithm", ["sep", "re-sep"])
def test_separated_algorithms_explore_for_the_root_of_kt_and_then_stop_learning(algorithm):
    tenant = Tenant(grid(1, 3, 300, algorithm=algorithm, exploration_k=3))
    explored = tenant.play(30, lambda pair, _: [1, 3, 2][pair])
    assert explored.tolist() == [0, 1, 2] * 10
    assert set(tenant.play(100, lambda *_: -100)) == {1}


@pytest.mark.parametrize(("algorithm", "share"), [("sep", 29 / 99), ("re-sep", 9 / 99)])
def test_only_re_sep_plans_again_with_what_is_left(algorithm, share):
    tenant = Tenant(seats({"arrivals": 100}, algorithm=algorithm))
    tenant.arrive(0, 0)
    tenant.decide()
    tenant.set_used(21 * 10**6)
    assert tenant.decide().odds[0] == pytest.approx(share)


def test_thompson_sampling_settles_on_the_best_product():
    tenant = Tenant(grid(1, 3, 400, algorithm="re-ts"))
    served = tenant.play(400, lambda pair, rng: rng.normal([1, 2, 1.2][pair], 0.5))
    assert set(served) >= {0, 1, 2}
    assert np.mean(served[200:] == 1) > 0.9


def test_a_known_reward_is_not_overruled_by_feedback():
    document = grid(1, 2, 100)
    document["customer_types"]["c0"]["known_rewards"] = {"p0": 7}
    tenant = Tenant(document)
    tenant.teach(0, 1000.0, -5.0)
    beliefs = tenant.look().beliefs
    assert (beliefs.estimate[0], beliefs.bonus[0]) == (7, 0)
    assert beliefs.bonus[1] > 7  # The other product is worth a try on the same scale.
