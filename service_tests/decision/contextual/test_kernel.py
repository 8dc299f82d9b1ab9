"""The kernel regression against SciPy's distances and scikit-learn's ridge regression."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy.optimize import approx_fprime
from scipy.spatial.distance import cdist, pdist
from sklearn.linear_model import Ridge

from allotter.decision.learners.contextual.kernel import Kernel, _slopes, fit_kernel
from service_tests.support.contextual import sample_of

RIDGE, JITTER, MOST_LANDMARKS = 0.3, 0.01, 256
ROUNDING = 5e-3  # A distance near 0 is the root of a 32-bit rounding error.


def random_kernel(rng):
    parts = (rng.normal(0, 0.5, shape).astype(np.float32) for shape in [(4, 3), (3, 12), 12])
    return Kernel(*parts, np.array([0, 5, 6]))


def landmarks_of(kernel, product):
    """Its landmarks as rows, and their weights."""
    marks = np.split(kernel.landmarks.T, kernel.firsts[1:])[product]
    return marks.astype(float), np.split(kernel.weights, kernel.firsts[1:])[product]


def laplace(points, marks):
    return np.exp(-cdist(points, marks))


def value_at(x, kernel, product):
    marks, weights = landmarks_of(kernel, product)
    return laplace(np.atleast_2d(x).astype(float) @ kernel.projection, marks) @ weights


def test_a_prediction_is_the_weighted_sum_of_the_products_laplace_kernels():
    rng = np.random.default_rng(0)
    kernel, x = random_kernel(rng), rng.normal(size=(20, 4)).astype(np.float32)
    expected = np.column_stack([value_at(x, kernel, product) for product in range(3)])
    assert kernel.predict(x) == pytest.approx(expected, abs=1e-5)


def test_the_gradients_are_the_finite_differences_of_each_products_regression():
    rng = np.random.default_rng(0)
    kernel, x = random_kernel(rng), rng.normal(size=(12, 4)).astype(np.float32)
    groups = np.split(rng.permutation(12), 3)
    expected = [
        approx_fprime(x[row].astype(float), value_at, 1e-7, kernel, product)
        for product, rows in enumerate(groups)
        for row in rows
    ]
    assert _slopes(kernel, x, groups) == pytest.approx(np.array(expected), abs=1e-4)


def fitted(sizes, relevance):
    rng = np.random.default_rng(0)
    sample = sample_of(sizes, rng, lightest=0.2)
    x = rng.normal(size=(sum(sizes), len(relevance))).astype(np.float32)
    target = np.sin(1.5 * (x[:, 0] - x[:, 1])) + rng.normal(0, 0.1, len(x))
    kernel, unseen = fit_kernel(sample, x, target, np.array(relevance, float), rng)
    return SimpleNamespace(sample=sample, x=x, target=target, kernel=kernel, unseen=unseen)


@pytest.fixture(scope="module")
def case():
    """One product has more examples than landmarks, one has as many, and one has too few."""
    return fitted([400, 40, 7], relevance=[1, 1, 1, 1, 1])


def ridge_prediction(case, product, rows, x):
    """The subset of regressors, as a ridge regression on Nyström features."""
    marks, _ = landmarks_of(case.kernel, product)
    root = np.linalg.cholesky(laplace(marks, marks) + JITTER * np.eye(len(marks)))

    def features(x):
        return np.linalg.solve(root, laplace(marks, x @ case.kernel.projection)).T

    ridge = Ridge(alpha=RIDGE, fit_intercept=False)
    ridge.fit(features(case.x[rows]), case.target[rows], case.sample.weight[rows])
    return ridge.predict(features(x))


@pytest.mark.parametrize("product", [0, 1])
def test_the_solution_is_the_weighted_ridge_regression_on_the_landmarks(case, product):
    fresh = np.random.default_rng(1).normal(size=(50, 5)).astype(np.float32)
    expected = ridge_prediction(case, product, case.sample.spans[product], fresh)
    assert case.kernel.predict(fresh)[:, product] == pytest.approx(expected, abs=ROUNDING)


@pytest.mark.parametrize("product", [0, 1])
def test_a_leave_one_out_value_is_that_of_a_fit_without_the_example(product):
    case = fitted([80, 30], relevance=[1, 0, 0, 0, 0])  # One column leaves no metric to learn.
    rows = np.flatnonzero(case.sample.product == product)
    for left_out in rows[:: len(rows) // 5]:
        expected = ridge_prediction(case, product, rows[rows != left_out], case.x[[left_out]])
        assert case.unseen[left_out] == pytest.approx(expected.item(), abs=ROUNDING)


def landmark_rows(kernel, product, x):
    distances = cdist(landmarks_of(kernel, product)[0], x @ kernel.projection)
    assert distances.min(axis=1).max() < 1e-5
    return distances.argmin(axis=1)


def test_a_products_landmarks_are_distinct_examples_of_its_own(case):
    first, second = (set(landmark_rows(case.kernel, product, case.x)) for product in (0, 1))
    assert len(first) == MOST_LANDMARKS and first < set(range(400))
    assert second == set(range(400, 440))


def test_landmarks_are_drawn_in_proportion_to_weight_and_size_of_reward():
    rng, kind = np.random.default_rng(0), np.arange(1500) % 3
    sample, x = sample_of([1500], rng), rng.normal(size=(1500, 3)).astype(np.float32)
    sample.weight[kind == 2] = 0.2
    target = np.where(kind == 0, 0.0, rng.choice([-2.0, 2.0], 1500))
    kernel, _ = fit_kernel(sample, x, target, np.ones(3), rng)
    chance = sample.weight * (np.abs(target) + 0.3)
    draws = [rng.choice(kind, MOST_LANDMARKS, False, chance / chance.sum()) for _ in range(50)]
    expected = np.bincount(np.concatenate(draws)) / len(draws)
    found = np.bincount(kind[landmark_rows(kernel, 0, x)])
    assert found == pytest.approx(expected, abs=20)  # three standard deviations


def test_a_product_with_fewer_than_eight_examples_gets_no_regression(case):
    assert case.kernel.predict(case.x).shape == (447, 2)
    assert not case.unseen[440:].any()
    rng = np.random.default_rng(0)
    assert fit_kernel(sample_of([7], rng), case.x[:7], case.target[:7], np.ones(5), rng) is None


def test_the_learned_distance_lies_along_the_direction_in_which_rewards_change(case):
    metric = case.kernel.projection @ case.kernel.projection.T
    direction = np.array([1, -1, 0, 0, 0]) / 2**0.5
    assert direction @ metric @ direction > 0.6 * np.trace(metric)  # It starts at 0.2.


def test_of_many_columns_the_distance_keeps_those_that_matter():
    projection = fitted([200], relevance=[1, 1] + [0.01] * 68).kernel.projection
    assert projection.shape == (70, 30)
    assert (projection[:2] ** 2).sum() > 0.9 * (projection**2).sum()


def test_a_column_without_relevance_does_not_push_customers_apart():
    case = fitted([60], relevance=[1, 1, 1, 1, 0])
    kernel, moved = case.kernel, case.x + np.float32([0, 0, 0, 0, 3])
    assert kernel.predict(moved) == pytest.approx(kernel.predict(case.x), abs=ROUNDING)


def test_the_root_mean_square_distance_between_examples_is_two(case):
    squares = pdist(case.x @ case.kernel.projection, "sqeuclidean")
    assert squares.mean() ** 0.5 == pytest.approx(2, rel=1e-4)
