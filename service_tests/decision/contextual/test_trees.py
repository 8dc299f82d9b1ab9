"""The trees' arrays against the scikit-learn booster that they were copied from."""

import numpy as np
import pytest
from sklearn.ensemble import HistGradientBoostingRegressor

from allotter.decision.learners.contextual.trees import LEAVES, export, fit_trees

USABLE = np.array([3, 0, 2])
SEEN = np.array([0, 1, 3, 4, 9, 40])  # with gaps, since the booster numbers them anew


def columns(rng, count):
    return rng.integers(-8, 9, (count, 4)).astype(np.float32)


@pytest.fixture(scope="module", params=[3, LEAVES], ids=["small trees", "full trees"])
def booster(request):
    """Its constant is 0, since the targets' mean is."""
    rng = np.random.default_rng(0)
    x, product = columns(rng, 800), rng.choice(SEEN, 800)
    target = np.sin(product + x[:, 3] / 3) + (x[:, 0] > 2) * np.cos(product) + x[:, 2] / 8
    return HistGradientBoostingRegressor(
        max_iter=12,
        learning_rate=0.5,
        max_leaf_nodes=request.param,
        categorical_features=[0],
        random_state=0,
    ).fit(np.column_stack((product, x[:, USABLE])), target - target.mean())


def predicted(booster, x, product):
    return booster.predict(np.column_stack((np.broadcast_to(product, len(x)), x[:, USABLE])))


@pytest.mark.parametrize("products", [SEEN, [2, 10, 39, 41, 500]], ids=["seen", "unseen"])
def test_exported_trees_predict_as_the_booster_does(booster, products):
    x = columns(np.random.default_rng(1), 200)
    x[100:] += 0.5  # exactly on the thresholds
    expected = np.column_stack([predicted(booster, x, product) for product in products])
    found = export(booster, USABLE, SEEN).predict(x, np.array(products))
    assert found == pytest.approx(expected, abs=1e-5)


def test_each_row_can_be_predicted_for_a_product_of_its_own(booster):
    rng = np.random.default_rng(1)
    x, product = columns(rng, 200), rng.choice([*SEEN, 2, 41], 200)
    found = export(booster, USABLE, SEEN).predict(x, product[:, None])
    assert found[:, 0] == pytest.approx(predicted(booster, x, product), abs=1e-5)


def grown(x, product, target, weight=None):
    weight = np.ones(len(x)) if weight is None else weight
    return fit_trees(x, USABLE, product, target, weight, np.arange(len(x)) % 5 == 0)


def test_a_step_is_the_weighted_mean_of_the_examples_on_each_side():
    rng = np.random.default_rng(0)
    x, is_old = columns(rng, 1000), np.arange(1000) % 2 == 1
    target = np.sign(x[:, 0]) * np.where(is_old, -1, 1)
    trees = grown(x, np.zeros(1000, int), target, np.where(is_old, 0.25, 1))
    values = trees.predict(x, np.array([0]))[:, 0]
    step = values[x[:, 0] > 0].mean() - values[x[:, 0] < 0].mean()
    assert step == pytest.approx(2 * (1 - 0.25) / (1 + 0.25), abs=0.3)


def test_held_out_rows_and_unusable_columns_shape_no_tree():
    x = columns(np.random.default_rng(0), 500)
    x[:, 1] = target = np.sign(x[:, 0]) + np.random.default_rng(1).normal(size=500)
    x[::5, 2], target[::5] = 20, target[::5] + 5
    trees = grown(x, np.zeros(500, int), target)
    values = trees.predict(x, np.array([0]))
    assert abs(values[::5].mean()) < 1
    x[:, 1] = 0
    assert np.array_equal(trees.predict(x, np.array([0])), values)


def test_products_from_the_sixty_fourth_on_are_one_product_to_the_trees():
    rng = np.random.default_rng(0)
    x, product = columns(rng, 600), rng.choice([0, 62, 63, 300], 600)
    target = np.select([product == 62, product == 63, product == 300], [-1.0, 1.0, 3.0])
    values = grown(x, product, target).predict(x, np.array([0, 62, 63, 300, 301])).mean(axis=0)
    assert values - values[0] == pytest.approx([0, -1, 2, 2, 2], abs=0.25)
