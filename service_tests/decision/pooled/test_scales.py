"""Spans and noise, against the laws that the rewards were drawn from."""

import numpy as np
import pytest

from allotter.decision.learners.pooled.scales import measure
from service_tests.support.pooled import catalog_of, moments

SIZES = np.outer([1, 3, 10, 30, 100, 1000], [1, 2, 4, 8, 0.5, 0.1]).ravel()


def prizes(sizes, chance=0.2, times=200):
    return list(sizes[:, None] * (np.random.default_rng(0).random((len(sizes), times)) < chance))


def test_rewards_of_zero_or_one_give_every_pair_the_unit_one_and_bernoullis_variance():
    rewards = prizes(np.ones(36), times=1000)
    rewards[7] = []
    scales = measure(catalog_of(6, 6), moments(rewards))
    assert scales.unit == pytest.approx(1)
    assert scales.usual_noise == pytest.approx(0.2 * 0.8, rel=0.03)
    assert scales.noise == pytest.approx(0.2 * 0.8, rel=0.15)
    assert scales.skew == pytest.approx(0.8 - 0.2, rel=0.03)


def test_an_untried_pair_gets_its_types_size_times_its_products():
    rewards = prizes(SIZES)
    rewards[8] = rewards[27] = []
    scales = measure(catalog_of(6, 6), moments(rewards))
    # The unit errs upward by a standard error, which is about a sixth here.
    ratios = (scales.unit / SIZES)[[8, 27]]
    assert ((ratios > 1) & (ratios < 1.25)).all()
    assert scales.prize[[8, 27]] == pytest.approx(0.6 * SIZES[[8, 27]], rel=0.05)
    assert scales.noise[[8, 27]] == pytest.approx(0.16 * SIZES[[8, 27]] ** 2, rel=0.15)


def test_a_pair_of_a_thousand_times_the_size_does_not_move_its_type_or_its_product():
    sizes = SIZES.copy()
    sizes[14] *= 1000
    scales = measure(catalog_of(6, 6), moments(prizes(sizes)))
    assert np.delete(scales.unit / SIZES, 14) == pytest.approx(1, abs=0.25)
    assert scales.unit[14] > sizes[14] / 4


def test_with_many_rewards_a_pairs_noise_is_its_sample_variance():
    rng = np.random.default_rng(1)
    rewards = rng.normal(5, rng.uniform(1, 2, (12, 1)), (12, 3000))
    noise = measure(catalog_of(3, 4), moments(rewards)).noise
    assert noise == pytest.approx(rewards.var(axis=1, ddof=1), rel=0.02)


def test_with_few_rewards_the_noise_is_nearer_the_truth_than_the_sample_variance():
    rewards = np.random.default_rng(2).normal(5, 3, (100, 5))
    noise = measure(catalog_of(10, 10), moments(rewards)).noise
    assert np.abs(noise - 9).mean() < np.abs(rewards.var(axis=1, ddof=1) - 9).mean() / 2


def test_a_new_product_has_the_noise_of_each_types_chance():
    chances = np.repeat([0.02, 0.1, 0.5], 8)
    rewards = prizes(np.ones(24), chances[:, None], 2000)
    rewards[0] = rewards[8] = rewards[16] = []
    scales = measure(catalog_of(3, 8), moments(rewards))
    variances = np.array([0.02 * 0.98, 0.1 * 0.9, 0.25])
    assert scales.noise[::8] == pytest.approx(variances, rel=0.1)
    assert scales.noise_ratio == pytest.approx(variances / variances.mean(), rel=0.15)


@pytest.mark.parametrize(
    ("rewards", "unit"),
    [([[2], [9], []], 7), ([[-4, -4], [-4], []], 4), ([[0], [], []], 1)],
    ids=["the range of the means", "the size of the one mean", "one"],
)
def test_before_any_pair_varies_the_unit_is_what_little_shows(rewards, unit):
    assert measure(catalog_of(1, 3), moments(rewards)).unit == pytest.approx(unit)
