"""The prior against the laws that the pairs' means were drawn from."""

import numpy as np
import pytest

from allotter.decision.learners.pooled.pooling import Pooling
from allotter.decision.learners.pooled.prior import fit_prior
from allotter.decision.learners.pooled.scales import measure
from service_tests.support.pooled import catalog_of, moments


def fitted(rewards, types):
    """The prior, and its variance per pair."""
    catalog, own = catalog_of(types, len(rewards) // types), moments(rewards)
    scales = measure(catalog, own)
    prior = fit_prior(lambda: Pooling(catalog), own, scales, None)
    return prior, scales.noise / prior.worth


def test_a_prior_for_clicks_is_worth_as_many_rewards_as_the_beta_law_behind_them():
    rng = np.random.default_rng(0)
    chances = rng.beta(12, 28, (600, 1))
    prior, _ = fitted(rng.random((600, 100)) < chances, 20)
    assert np.median(prior.worth) == pytest.approx(12 + 28, rel=0.2)
    assert np.sqrt(np.mean((prior.mean - 0.3) ** 2)) < chances.std() / 3


def test_untried_pairs_miss_their_priors_by_as_much_as_those_say():
    rng = np.random.default_rng(1)
    truth = 50 + rng.normal(0, 4, (30, 1)) + rng.normal(0, 3, 30) + rng.normal(0, 2, (30, 30))
    truth, untried = truth.ravel(), rng.random(900) < 0.3
    rewards = [
        rng.normal(mean, 6, 0 if no else 30) for mean, no in zip(truth, untried, strict=True)
    ]
    prior, variance = fitted(rewards, 30)
    errors = (prior.mean - truth)[untried]
    assert np.sqrt(np.mean(errors**2)) < 2 * 1.2  # The misfit of 2 cannot be predicted.
    assert np.mean(errors**2 / variance[untried]) == pytest.approx(1, abs=0.25)


def test_pairs_with_one_chance_of_different_prizes_get_means_in_proportion():
    sizes = np.outer([1, 3, 10, 30, 100, 1000], [1, 2, 4, 8, 0.5, 0.1]).ravel()
    rewards = list(sizes[:, None] * (np.random.default_rng(2).random((36, 1000)) < 0.2))
    rewards[8] = rewards[27] = []
    assert (fitted(rewards, 6)[0].mean / sizes)[[8, 27]] == pytest.approx(0.2, rel=0.2)


@pytest.mark.parametrize("times", [1, 20], ids=["too few to pool", "pooled"])
def test_another_unit_and_origin_move_the_mean_alike_and_leave_the_worth(times):
    rng = np.random.default_rng(3)
    rewards = [
        rng.gamma(2, size, count * times) for size, count in [(1, 3), (5, 2), (2, 2), (1, 0)]
    ]
    prior, _ = fitted(rewards, 2)
    moved, _ = fitted([1000 * each - 7000 for each in rewards], 2)
    assert moved.mean == pytest.approx(1000 * prior.mean - 7000)
    assert moved.worth == pytest.approx(prior.worth)


def test_a_pair_that_contradicts_all_others_is_estimated_by_its_own_rewards():
    rewards = list(np.random.default_rng(4).normal(0, 1, (400, 50)))
    rewards[0] = rewards[0][:10] + 3
    prior, _ = fitted(rewards, 20)
    assert prior.worth[0] < 1
    assert np.median(prior.worth) > 50


def test_equal_means_so_far_do_not_make_the_prior_certain():
    prior, variance = fitted([[0, 1], [1, 0], [0, 1], []], 2)
    assert prior.mean == pytest.approx(0.5)
    # A uniform law for a chance has the variance 1/12, and no law has more than 1/4.
    assert ((variance > 1 / 12) & (variance < 1 / 4)).all()


def test_before_there_is_enough_to_pool_a_larger_span_has_a_larger_mean():
    prior, _ = fitted([[0, 1], [0, 100], [0, 10]], 3)
    # Two rewards leave each span in doubt, so the means lie between their own and the others.
    assert 0.5 < prior.mean[0] < 5 < prior.mean[2] < prior.mean[1] < 50
