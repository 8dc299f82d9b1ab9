import numpy as np
import pytest

from allotter.evaluation.off_policy import DoublyRobust, deviations, error_of_mean


def test_a_row_is_scored_by_the_other_rows_mean_and_its_own_weighted_error():
    actions, rewards = np.array([0, 0, 0, 1, -1]), np.array([1, 2, 6, 9, np.nan])
    estimator = DoublyRobust(actions, rewards, np.array([0.5, 0.5, 0.25, 0.5, 1]), 3)
    assert estimator.means.tolist() == [(2 + 4 + 24) / 8, 9, 0]
    always_0 = estimator.scores(np.arange(5), np.full(5, 3.75), 1.0 * (actions == 0))
    others = [28 / 6, 26 / 6, 1.5]
    by_hand = [q + (r - q) / p for q, r, p in zip(others, [1, 2, 6], [0.5, 0.5, 0.25], strict=True)]
    assert always_0 == pytest.approx([*by_hand, 3.75, 3.75])


def test_deviations_give_the_textbook_variance_of_a_sum():
    scores = np.random.default_rng(0).normal(5, 2, 50)
    errors = deviations(3 * scores, np.full(50, 3.0), np.zeros(50, np.int64))
    assert errors @ errors == pytest.approx(9 * 50 * scores.var(ddof=1))


def test_runs_narrow_the_error_only_if_their_rows_differ():
    assert error_of_mean([4.0] * 4, disjoint=1) == 2
    assert error_of_mean([4.0] * 4, disjoint=4) == 1
