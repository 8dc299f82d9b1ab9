"""Small worlds whose rewards can fool a learner. Loss is against always giving the best product."""

import heapq

import numpy as np
import pytest

from service_tests.support.deciding import Tenant, grid

pytestmark = pytest.mark.slow


def seeded(seed, types, products, arrivals, /, **more):
    return Tenant(grid(types, products, arrivals, seed=seed) | more), np.random.default_rng(seed)


def loss(means, served):
    return 1 - np.append(means, 0)[served].mean() / max(means)


@pytest.mark.parametrize("worth", [100, 1e6, 0.001])
def test_a_type_whose_rewards_have_another_scale_is_learned_as_well(worth):
    chances, losses = np.array([[0.5, 0.4, 0.3, 0.2], [0.2, 0.3, 0.4, 0.6]]), []
    for seed in range(16):  # About one run in twenty settles on the second best product.
        rates = {"c0": {"arrival_rate": 0.7}, "c1": {"arrival_rate": 0.3}}
        tenant, rng = seeded(seed, 2, 4, 3000, customer_types=rates)
        served = [[], []]
        for type_index in (rng.random(3000) < 0.3).astype(int).tolist():
            product = tenant.assign(type_index).pair % 4
            tenant.reward(float(rng.random() < chances[type_index, product]) * worth**type_index)
            served[type_index].append(product)
        losses.append([loss(*each) for each in zip(chances, served, strict=True)])
    assert np.mean(losses, axis=0).max() <= 0.06


def test_rewards_net_of_a_cost_do_not_stop_the_selling():
    for seed in range(4):
        tenant, _ = seeded(seed, 1, 2, 1_000_000)
        served = tenant.play(
            1500, lambda pair, rng: 100 * (rng.random() < 0.02 + pair / 100) - 1, seed
        )
        assert (served[-500:] >= 0).mean() > 0.9


def test_a_constant_added_to_all_rewards_changes_no_estimate_but_by_that_constant():
    estimates, rng = [], np.random.default_rng(0)
    rewards = 100.0 * (rng.random((4, 150)) < [[0.02], [0.05], [0.0], [0.1]])
    for constant in (0, -1, 50):
        tenant, _ = seeded(0, 2, 2, 10_000)
        for pair, row in enumerate(rewards + constant):
            tenant.teach(pair, *row.tolist())
        estimates.append(tenant.look().beliefs.estimate - constant)
    assert estimates[1] == pytest.approx(estimates[0]) and estimates[2] == pytest.approx(
        estimates[0]
    )


def test_a_steady_product_does_not_lock_out_one_with_a_rare_prize():
    for seed in range(6):
        tenant, _ = seeded(seed, 1, 2, 100_000)
        served = tenant.play(
            1500, lambda pair, rng: 100 * (rng.random() < 0.03) if pair else 1, seed
        )
        assert served[-300:].mean() > 0.9


def test_a_product_whose_rewards_come_later_is_not_taken_for_the_worse():
    chances, delays, losses = [0.1, 0.15], [50, 2000], []
    for seed in range(4):
        tenant, rng = seeded(seed, 1, 2, 10_000, feedback={"default_reward": 0})
        served, due = [], []
        for number in range(10_000):
            served.append(pair := tenant.assign().pair)
            if rng.random() < chances[pair]:
                heapq.heappush(
                    due, (number + rng.exponential(delays[pair]), number, tenant.last.record)
                )
            while due and due[0][0] <= number:
                tenant.reward(1.0, heapq.heappop(due)[2])
        losses.append(loss(chances, served))
    assert np.mean(losses) <= 0.05


def test_a_late_product_whose_features_mislead_still_wins():
    rates, shares = [0.05, 0.1, 0.15, 0.2, 0.3], []
    for seed in range(4):
        features = [[5], [10], [15], [20], [5]]
        tenant = Tenant(grid(3, 4, 4500, y=features, seed=seed))
        tenant.play(3000, lambda pair, rng: rng.random() < rates[pair % 4], seed)
        tenant.replace(grid(3, 5, 4500, y=features, seed=seed))
        served = tenant.play(1500, lambda pair, rng: rng.random() < rates[pair % 5], seed + 100)
        shares.append((served % 5 == 4).mean())
    assert np.mean(shares) > 0.5 and min(shares) > 0.1


@pytest.mark.parametrize("end", ["released", "expired"])
def test_decisions_that_are_released_or_expire_are_no_longer_awaited(end):
    clock = {"starts_at": "2027-01-01T00:00:00Z", "ends_at": "2027-01-02T00:00:00Z"}
    for seed in range(3):
        document = grid(1, 2, 1, seed=seed) | {"horizon": clock, "feedback": {"window_seconds": 60}}
        tenant, rng = Tenant(document, 1_798_761_600), np.random.default_rng(seed)
        served = []
        for number in range(900):
            tenant.now += 1
            served.append(pair := tenant.assign().pair)
            if not pair or number >= 300:
                tenant.reward(float(rng.random() < 0.2 + 0.3 * pair))
            elif end == "released":
                tenant.memory.release(tenant.last.record)
        assert tenant.ledger.evidence().pending.tolist() == [0, 0]
        assert np.mean(served[-200:]) > 0.8


def test_a_late_second_part_of_the_reward_is_learned():
    clicks, purchases = [0.3, 0.15], [0.03, 0.25]
    for seed in range(3):
        tenant, rng = seeded(seed, 1, 2, 100_000, feedback={"default_reward": 0})
        served, due = [], []
        for number in range(3000):
            served.append(pair := tenant.assign().pair)
            if rng.random() < clicks[pair]:
                tenant.reward(1.0, part="click")
                if rng.random() < purchases[pair]:
                    heapq.heappush(due, (number + rng.exponential(100), number, tenant.last.record))
            while due and due[0][0] <= number:
                tenant.reward(20.0, heapq.heappop(due)[2], part="purchase")
        assert np.mean(served[-500:]) > 0.7


def test_a_short_horizon_outlasts_a_cost_whose_prize_comes_once_in_two_hundred():
    for seed in range(6):
        tenant, _ = seeded(seed, 1, 4, 2500)
        served = tenant.play(1000, lambda pair, rng: 500 * (rng.random() < 0.005) - 1, seed)
        assert (served >= 0).sum() > 450


def test_a_product_that_takes_more_of_a_scarce_resource_is_tried_too():
    for seed in range(3):
        products = {"p0": {"uses": {"budget": 3}}, "p1": {"uses": {"budget": 1}}}
        tenant, _ = seeded(
            seed, 1, 2, 4000, resources={"budget": {"capacity": 1500}}, products=products
        )
        served = tenant.play(1000, lambda pair, rng: 0.1 if pair else 1, seed)[-500:]
        assert (served == 0).sum() > 40 and (served == 1).sum() < 25


def test_a_cost_is_expected_to_buy_as_large_a_prize_as_other_types_have_shown():
    for prize, is_hopeful in ((199.0, True), (9.0, False)):
        tenant, _ = seeded(0, 4, 1, 1_000_000)
        for pair in range(3):
            tenant.teach(pair, *[prize] * int(600 / prize), *[-1.0] * 400)
        tenant.teach(3, *[-300.0] * 400)
        assert (tenant.look().values[3] > 0) == is_hopeful
