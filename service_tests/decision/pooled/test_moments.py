"""Moments from sums of powers, against SciPy on the rewards themselves."""

import numpy as np
import pytest
from scipy import stats

from allotter.decision.learners.pooled.moments import Moments
from service_tests.support.pooled import moments


def test_sums_of_powers_give_the_central_moments():
    rewards = np.random.default_rng(0).gamma([[0.5], [2], [9]], size=(3, 40)) * [[1], [-3], [50]]
    own = moments(rewards)
    assert own.mean == pytest.approx(rewards.mean(axis=1))
    assert own.scatter / own.repeats == pytest.approx(rewards.var(axis=1, ddof=1))
    assert own.prize == pytest.approx(stats.skew(rewards, axis=1) * rewards.std(axis=1))


def test_faded_rewards_have_the_moments_of_their_weighted_law():
    rewards, weights = np.array([0.0, 1, 2, 9]), np.array([3.5, 0.25, 1.5, 1])
    own = Moments.of(*(np.array([weights @ rewards**power]) for power in range(4)))
    law = stats.rv_discrete(values=(rewards, weights / weights.sum()))
    mean, variance, skew = law.stats(moments="mvs")
    assert own.mean == pytest.approx(mean)
    assert own.scatter == pytest.approx(variance * weights.sum())
    assert own.prize == pytest.approx(skew * variance**0.5)


def test_a_single_prize_is_forgotten_as_its_weight_fades():
    weights = np.array([1, 0.25, 0.01])  # of one reward of 10 among 1,000 of 0
    own = Moments.of(1_000 + weights, 10 * weights, 100 * weights, 1_000 * weights)
    assert own.prize == pytest.approx([10, 5, 1], rel=0.01)


@pytest.mark.parametrize(("usual", "rare"), [(0, 1), (-2, 48), (5, -95), (100, 101), (0, 1e-30)])
@pytest.mark.parametrize("times", [1, 7, 50])
def test_the_span_of_two_values_is_the_gap_between_them(usual, rare, times):
    own = moments([[usual] * (100 - times) + [rare] * times])
    assert own.span / abs(rare - usual) == pytest.approx(1, rel=1e-3)


@pytest.mark.parametrize("reward", [0.1, -0.7, 1e9 / 3])
def test_equal_rewards_do_not_vary_however_their_sums_round(reward):
    own = moments([[reward] * times for times in range(1, 200)])
    assert not own.varied.any()
    assert not own.span.any()
    assert (own.unpaid == (reward < 0)).all()


def test_symmetric_rewards_far_from_zero_show_no_prize():
    own = moments([level + np.array([-0.1, 0, 0.1] * 10) for level in (0.3, 777.7, 12345.6)])
    assert own.prize == pytest.approx(0, abs=1e-9)
    assert own.span == pytest.approx(2 * np.std([-0.1, 0, 0.1]), rel=1e-3)


def test_only_a_loss_that_never_varies_is_unpaid():
    assert moments([[-1, -1], [-1, -2], [0, 0], []]).unpaid.tolist() == [True, False, False, False]


def test_a_pair_whose_rewards_have_faded_away_is_like_one_without_any():
    own = Moments.of(*np.array([[2e-9, 0], [4e-9, 0], [1e-8, 0], [2.8e-8, 0]]))
    assert not np.any([own.count, own.mean, own.span, own.prize, own.repeats])
