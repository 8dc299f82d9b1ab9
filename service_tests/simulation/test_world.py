from datetime import datetime

import numpy as np
import pytest
from scipy import stats

from allotter.logs.reward_log import RewardLog
from allotter.simulation.intervals import Estimate
from allotter.simulation.paper import draw_network, paper_world
from allotter.simulation.rewards import Law, Resampled
from service_tests.support.scenarios import world_of

LUCK = ((np.arange(4000) + 0.5) / 4000).tolist()


def rates(new, loyal):
    return {"arrival_rates": {"new": new, "loyal": loyal}}


def test_types_come_in_proportion_to_their_rates(tmp_path):
    [crowd] = world_of(tmp_path, horizon={"arrivals": 10_000}).crowds(0)
    assert len(crowd) == 10_000
    assert stats.binomtest(int((crowd.types == 0).sum()), 10_000, 0.75).pvalue > 0.001


def test_a_seed_brings_the_same_customers_and_another_seed_others(tmp_path):
    world = world_of(tmp_path)
    assert list(world.crowds(1)[0]) == list(world.crowds(1)[0]) != list(world.crowds(2)[0])


def test_a_list_of_rates_splits_the_horizon_into_steps(tmp_path):
    traffic = rates([2, 0], [0, 1]) | {"process": "steady"}
    [crowd] = world_of(tmp_path, horizon={"periods": 4}, traffic=traffic).crowds(0)
    assert crowd.periods.tolist() == [1, 1, 2, 2, 3, 4]
    assert crowd.types.tolist() == [0, 0, 0, 0, 1, 1]


def test_arrivals_per_period_are_poisson(tmp_path):
    [crowd] = world_of(tmp_path, horizon={"periods": 5000}).crowds(0)
    counts = np.bincount(crowd.periods, minlength=5001)[1:]
    assert (counts.mean(), counts.var()) == pytest.approx((4, 4), rel=0.07)


def test_the_day_that_daylight_saving_shortens_brings_fewer_customers(tmp_path):
    horizon = {
        "starts_at": "2026-03-28T00:00:00",
        "ends_at": "2026-03-29T00:00:00",
        "timezone": "Europe/Berlin",
        "repeat": "daily",
    }
    traffic = rates(0.01, 0) | {"process": "steady", "horizons": 2}
    first, second = world_of(tmp_path, horizon=horizon, traffic=traffic).crowds(0)
    assert (len(first), len(second)) == (24 * 36, 23 * 36)
    midnight = datetime.fromisoformat("2026-03-29T00:00:00+01:00").timestamp()
    assert first.times.max() < midnight == second.opens <= second.times.min()


@pytest.mark.parametrize(
    ("distribution", "law"),
    [
        ("bernoulli", stats.bernoulli(0.3)),
        ("uniform", stats.uniform(-0.2, 1)),
        ("normal", stats.norm(0.3, 0.5)),
        ("lognormal", stats.lognorm(0.5, scale=0.3 / stats.lognorm(0.5).mean())),
    ],
)
def test_rewards_follow_the_distribution_named(distribution, law):
    rewards = Law(np.array([0.3]), distribution, 0.5)
    assert [rewards.draw(0, luck) for luck in LUCK] == pytest.approx(law.ppf(LUCK).tolist())


def test_a_resampled_reward_is_any_row_of_its_own_pair_equally_often():
    log = RewardLog(np.array([2, 0, 2, 0, 0, 0]), np.array([7.0, 1, 9, 0, 0, 3]))
    rewards = Resampled(log, np.full(3, -1.0))
    assert rewards.means.tolist() == [1, -1, 8]
    draws = [sorted(rewards.draw(pair, luck) for luck in LUCK[::1000]) for pair in range(3)]
    assert draws == [[0, 0, 1, 3], [-1] * 4, [7, 7, 9, 9]]


@pytest.mark.parametrize("runs", [2, 3, 5, 6, 10, 50])
def test_intervals_are_students(runs):
    samples = np.random.default_rng(runs).random(runs).tolist()
    low, high = stats.ttest_1samp(samples, 0).confidence_interval()
    assert Estimate.of(samples) == pytest.approx(((low + high) / 2, (high - low) / 2), rel=1e-3)


def test_the_papers_network_is_the_one_that_it_prints():
    world = paper_world(100, seed=0, payoff="A2")
    assert world.catalog.uses.T.tolist() == [
        [1, 0, 1, 0, 0],
        [0, 1, 0, 1, 1],
        [1, 1, 0, 0, 0],
        [0, 0, 0, 0, 1],
    ]
    assert world.expected.tolist() == [100] * 3
    tenant, means = draw_network(100, 0, "A2")
    assert list(tenant["resources"].values()) == [{"capacity": 100}] * 4
    x, y = tenant["customer_types"]["c2"]["features"], tenant["products"]["p4"]["features"]
    payoff = np.array([[15, 4, 9, 2, 3], [4, 5, 7, 1, 8], [3, 1, 0, 1, 5]])
    assert means[1, 3] == pytest.approx(x @ payoff @ y)
