"""The blend of the three models, judged on customers that it was not fitted to."""

from dataclasses import replace
from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest
from sklearn.linear_model import Ridge

from allotter.decision.learners.contextual.encoding import fit_encoder
from allotter.decision.learners.contextual.linear import fit_linear
from allotter.decision.learners.contextual.packing import Contexts
from allotter.decision.learners.contextual.surface import Surface, _blend, fit_surface
from service_tests.support.contextual import centred, packed, sample_of


def fitted(sizes, fields, truth, noise, seed=0):
    """`truth` turns customers × fields into mean rewards, as customers × products."""
    rng = np.random.default_rng(seed)
    sample = sample_of(sizes, rng, lightest=0.5)
    tables = [rng.uniform(-1, 1, (count, fields)) for count in (sum(sizes), 400)]
    contexts, fresh = (Contexts.unpack(packed(table)) for table in tables)
    means, fresh_means = (truth(table) * np.ones(len(sizes)) for table in tables)
    reward = rng.normal(means[np.arange(len(means)), sample.product], noise)
    unit, encoder = reward.std(), fit_encoder(contexts)
    x, target = encoder.encode(contexts), centred(reward / unit, sample.cell, sample.weight)
    fit = fit_surface(sample, encoder, x, target, reward / unit - target)
    return SimpleNamespace(
        sample=sample,
        encoder=encoder,
        x=x,
        target=target,
        levels=reward / unit - target,
        fit=fit,
        fresh=encoder.encode(fresh),
        truth=fresh_means / unit,
        noise=noise / unit,
    )


def error(case, **without):
    """The variance of its errors at new customers, where the rewards' variance is 1."""
    predicted = replace(case.fit.surface, **without).predict(case.fresh)[:, :-1]
    return (predicted - case.truth).var(axis=0).mean()


def opposite_corners(table):
    return (table[:, :1] > 0) ^ (table[:, 1:2] > 0)


# The kernel needs 8 examples of a product, and the trees need 1,000 in all.
WORLDS = {
    "linear": ([7] * 60, 3, lambda table: table[:, :1], 0.2),
    "kernel": ([400], 4, lambda table: table[:, :1] * table[:, 1:2], 0.1),
    "trees": ([7] * 150, 3, opposite_corners, 0.1),
    "kernel and trees": ([40] * 30, 3, opposite_corners, 0.1),
    "rivals": ([150] * 6, 6, lambda table: table == table.max(axis=1, keepdims=True), 0.05),
}


@cache
def world(name):
    return fitted(*WORLDS[name])


def test_the_linear_part_finds_a_slope_that_no_product_has_enough_examples_for():
    case = world("linear")
    assert error(case) < 0.02
    assert case.fit.surface.predict(case.fresh)[:, -1] == pytest.approx(case.truth[:, 0], abs=0.4)


def test_the_kernel_finds_a_product_of_two_fields():
    assert error(world("kernel")) < 0.1 < 0.7 < error(world("kernel"), kernel=None)


def test_the_trees_find_a_pattern_of_thresholds_that_products_share():
    assert error(world("trees")) < 0.15 < 0.7 < error(world("trees"), trees=None)


def test_the_trees_add_what_the_kernel_has_left():
    case = world("kernel and trees")
    assert error(case) < 0.6 * min(error(case, kernel=None), error(case, trees=None))


def test_rivalry_helps_where_each_customer_wants_one_product():
    assert error(world("rivals")) < 0.95 * error(world("rivals"), rivalry=np.zeros(()))


@pytest.mark.parametrize("name", WORLDS)
def test_the_error_at_left_out_examples_is_the_error_at_new_customers(name):
    case = world(name)
    claimed = np.nanmean((case.target - case.fit.unseen) ** 2)
    assert claimed == pytest.approx(error(case) + case.noise**2, abs=0.05)


def linear_fit(case):
    keys, bends = case.encoder.keys, case.encoder.bends
    kinds, groups = np.unique(np.column_stack((keys, bends)), axis=0, return_inverse=True)
    return fit_linear(case.sample, case.x, case.target, groups, kinds[:, 1])


def test_left_out_values_blend_the_parts_in_the_shares_that_are_stored():
    case = world("trees")
    sample, surface, linear = case.sample, case.fit.surface, linear_fit(case)
    kept = np.linalg.norm(surface.weights[:, :-1]) / np.linalg.norm(linear.weights)
    steps = surface.trees.predict(case.x, sample.product[:, None])[:, 0]
    expected = kept * linear.unseen + centred(steps, sample.cell, sample.weight)
    known = np.isfinite(case.fit.unseen)
    assert case.fit.unseen[known] == pytest.approx(expected[known], abs=1e-5)


def test_rivals_are_compared_at_their_own_mean_rewards():
    case = world("rivals")
    surface, spans = case.fit.surface, case.sample.spans
    compared = replace(surface, rivalry=np.zeros(())).predict(case.x) + surface.levels
    ratios = [compared[rows, j].mean() / case.levels[rows][0] for j, rows in enumerate(spans)]
    assert ratios[0] > 0.1 and ratios == pytest.approx([ratios[0]] * 6, rel=1e-3)


def test_examples_that_the_trees_were_grown_on_have_no_left_out_value():
    assert np.isfinite(world("trees").fit.unseen).mean() == 0.2


@pytest.mark.parametrize("name", WORLDS)
def test_a_pairs_mean_is_the_weighted_mean_of_the_predictions_at_its_examples(name):
    case = world(name)
    values, weight = case.fit.surface.predict(case.x), case.sample.weight
    spans = enumerate(case.sample.spans)
    expected = [np.average(values[rows, j], weights=weight[rows]) for j, rows in spans]
    assert case.fit.means == pytest.approx(expected, abs=1e-3)


def test_scaling_a_surface_scales_all_its_parts():
    for case in world("kernel and trees"), world("rivals"):
        surface = case.fit.surface
        expected = 0.3 * surface.predict(case.fresh)
        assert surface.times(0.3).predict(case.fresh) == pytest.approx(expected, abs=1e-4)


def test_rivalry_takes_off_a_share_of_the_best_other_products_estimate():
    unused, levels = np.zeros(0), np.float32([0, 0, 2])
    surface = Surface(np.eye(3, dtype=np.float32), unused, unused, np.array(0.5), levels)
    values = surface.predict(np.float32([[6, 1, 2], [4, 4, 0]]))
    assert values.tolist() == [[6 - 2, 1 - 3, 2 - 3], [4 - 2, 4 - 2, 0 - 2]]


def test_the_deviation_is_that_of_the_linear_models_covariance():
    case = fitted([30, 10, 0], 1, lambda table: table * [1, -1, 0], 0.3)
    linear = linear_fit(case)
    found = case.fit.surface.deviation(case.fresh, np.array([1, 0, 2, 3]))
    for column, product in enumerate([1, 0, -1, -1]):
        away, root = case.fresh - linear.centres[product], linear.roots[product]
        expected = np.diag(away @ root @ root.T @ away.T) ** 0.5
        assert found[:, column] == pytest.approx(expected, abs=1e-5)


def blend_case(share):
    rng = np.random.default_rng(0)
    new, old, noise = rng.normal(size=(3, 60))
    return rng.uniform(0.1, 1, 60), 0.7 * old + share * new + 0.5 * noise * new, old, new + old / 2


def test_a_blend_is_a_ridge_regression_shrunk_by_its_robust_standard_error():
    weight, target, old, new = case = blend_case(0.8)
    miss = target - old
    # Halving a column makes its penalty four times as large.
    ridge = Ridge(alpha=np.average(miss**2, weights=weight), fit_intercept=False)
    ridge.fit(np.column_stack((new, old / 2)), np.diag(miss), weight)
    influence = ridge.coef_ * [1, 0.5]  # of each example on the two coefficients
    share, change = influence.sum(axis=0)
    shrink = 1 - (2 * np.linalg.norm(influence[:, 0]) / share) ** 2
    assert 0.5 < shrink < 0.95
    assert _blend(*case) == pytest.approx((share * shrink, 1 + change * shrink))


@pytest.mark.parametrize("share", [-1.0, 0.1])
def test_a_prediction_that_does_not_clearly_help_gets_no_weight(share):
    assert _blend(*blend_case(share)) == (0, 1)


def test_rewards_that_are_noise_get_neither_kernel_nor_trees():
    surface = fitted([500, 500], 3, lambda table: 0 * table[:, :1], 1).fit.surface
    assert (surface.kernel, surface.trees, surface.rivalry) == (None, None, 0)
