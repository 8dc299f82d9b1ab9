"""The calibration of scores against regressions that have a column for each pair."""

import numpy as np
import pytest
from sklearn.linear_model import LinearRegression

from allotter.decision.learners.contextual.scores import calibrate
from service_tests.support.contextual import centred

PAIRS = 5  # The last has no examples.


def examples(count, slope):
    """Pairs, scores, rewards and weights. Heavier examples have a steeper slope."""
    rng = np.random.default_rng(0)
    pair = rng.choice(PAIRS - 1, count, p=[0.5, 0.25, 0.15, 0.1])
    score, weight = rng.normal(1 + pair / 2), rng.uniform(0.1, 1, count)
    offset = np.array([3.0, 2.0, 4.0, 2.5])[pair]
    return pair, score, slope * (0.5 + weight) * score + offset + rng.normal(0, 0.5, count), weight


def dense_fit(pair, score, reward, weight):
    """A regression on (slope, level, offsets), whose variances are estimated five times over."""
    centre, level = (np.average(each, weights=weight) for each in (score, reward))
    spread = np.average((reward - level) ** 2, weights=weight)
    design = np.column_stack((score - centre, np.ones(len(pair)), np.eye(PAIRS)[pair]))
    count, prior_mean = weight @ design[:, 2:], np.array([1, centre] + [0] * PAIRS)
    noise, offsets = spread, 0.05 * spread
    for _ in range(5):
        prior = 1 / np.array([0.25, spread + (level - centre) ** 2] + [offsets] * PAIRS)
        precision = np.diag(prior) + (design.T * weight) @ design / noise
        pull = prior * prior_mean + (weight * reward) @ design / noise
        slope, level, *own = np.linalg.solve(precision, pull)
        undetermined = 1 / np.diag(precision)[2:] / offsets  # given the slope and the level
        within = centred(reward - slope * score, pair, weight)
        noise = (weight @ within**2 + spread) / (np.maximum(count - 1, 0).sum() + 1)
        offsets = (np.square(own).sum() + 0.05 * spread) / ((1 - undetermined).sum() + 1)
    return slope, level - slope * centre + np.array(own), offsets * undetermined


@pytest.mark.parametrize("count", [3, 12, 200])
def test_the_calibration_is_the_posterior_of_a_regression_with_an_offset_for_each_pair(count):
    rows = examples(count, 2.0)
    found, (slope, levels, variance) = calibrate(PAIRS, *rows), dense_fit(*rows)
    assert found.slope == pytest.approx(slope)
    assert found.levels == pytest.approx(levels)
    assert found.variance == pytest.approx(variance)


@pytest.mark.parametrize("slope", [-1.0, 0.0, 2.0])
def test_with_many_examples_the_calibration_is_weighted_least_squares(slope):
    pair, score, reward, weight = rows = examples(20_000, slope)
    design = np.column_stack((score, np.eye(PAIRS - 1)[pair]))
    expected = LinearRegression(fit_intercept=False).fit(design, reward, weight).coef_
    found = calibrate(PAIRS, *rows)
    assert [found.slope, *found.levels[:-1]] == pytest.approx(expected, abs=0.01)


def test_scores_that_equal_their_rewards_are_taken_as_they_are():
    pair, score, _, weight = examples(10, 1.0)
    found = calibrate(PAIRS, pair, score, score, weight)
    assert found.slope == pytest.approx(1) and found.levels == pytest.approx(0, abs=1e-9)


def test_equal_rewards_leave_scores_without_a_slope():
    pair, score, _, weight = examples(2000, 1.0)
    found = calibrate(PAIRS, pair, score, np.zeros(2000), weight)
    assert found.slope == pytest.approx(0, abs=0.01) and found.levels == pytest.approx(0, abs=0.01)
