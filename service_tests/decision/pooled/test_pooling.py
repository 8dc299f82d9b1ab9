"""Belief propagation against one dense Gaussian over all pairs, and against a known truth."""

import numpy as np
import pytest
from scipy import stats

from allotter.decision.learners.pooled.pooling import Pooling
from service_tests.support.pooled import catalog_of

EFFECTS = "x", "y", "xy", "trend", "type", "taste", "product", "appeal", "misfit"


def settled(catalog, means, precision, reach):
    """The fit after a few refits, and its variances by name."""
    pooling, effects = Pooling(catalog), None
    for _ in range(4):
        fit = pooling.fit(means, precision, reach, effects)
        effects = fit.effects
    return fit, dict(zip(EFFECTS, effects, strict=True))


def covariance_of(effects, reach, products, x=None, y=None):
    """Of the pairs' true means, from the features themselves and not their components."""

    def likeness(features, items):
        if features is None:
            return np.zeros((items, items))
        return stats.zscore(features) @ stats.zscore(features).T / features.shape[1]

    types = len(reach)
    of_x, of_y = likeness(x, types), likeness(y, products)
    all_x, all_y, reaches = np.ones_like(of_x), np.ones_like(of_y), np.outer(reach, reach)
    sides = {
        "x": (of_x, all_y),
        "y": (all_x, of_y),
        "xy": (of_x, of_y),
        "type": (np.eye(types), all_y),
        "taste": (np.eye(types), of_y),
        "product": (reaches, np.eye(products)),
        "appeal": (reaches * of_x, np.eye(products)),
        "misfit": (np.diag(reach**2), np.eye(products)),
    }
    covariance = 1 + sum(effects.get(name, 0) * np.kron(*each) for name, each in sides.items())
    if x is not None:
        x, y = x / x.max(axis=0), y / y.max(axis=0)
        trend = stats.zscore(np.kron(x @ x.mean(axis=0), y @ y.mean(axis=0)))
        covariance += effects["trend"] * np.outer(trend, trend)
    return covariance


def from_the_others(covariance, means, precision):
    """Each pair's conditional mean and variance, by one solve for each."""
    found, noisy = [], covariance + np.diag(1 / np.maximum(precision, 1e-12))
    for pair, row in enumerate(covariance):
        others = (precision > 0) & (np.arange(len(means)) != pair)
        weights = np.linalg.solve(noisy[np.ix_(others, others)], row[others])
        found.append((weights @ means[others], row[pair] - weights @ row[others]))
    return np.transpose(found)


@pytest.mark.parametrize(
    ("with_features", "distance", "excess"), [(False, 0.05, 1.1), (True, 0.2, 1.3)]
)
def test_predictions_are_near_the_dense_gaussians_and_never_surer(with_features, distance, excess):
    rng = np.random.default_rng(0)
    x, y = (rng.random((12, 2)), rng.random((12, 3))) if with_features else (None, None)
    reach, effects = rng.uniform(0.5, 2, 12), dict.fromkeys(EFFECTS, 0.2) | {"misfit": 0.02}
    truth = np.linalg.cholesky(covariance_of(effects, reach, 12, x, y)) @ rng.normal(size=144)
    precision = rng.uniform(2, 20, 144)
    means = truth + rng.normal(size=144) / precision**0.5
    precision[rng.random(144) < 0.2] = 0

    fit, found = settled(catalog_of(12, 12, x, y), means, precision, reach)
    mean, variance = from_the_others(covariance_of(found, reach, 12, x, y), means, precision)
    assert np.sqrt(np.mean((fit.mean - mean) ** 2 / variance)) < distance
    # Propagation adds up the regressions' variances, although their errors partly cancel.
    assert (fit.variance >= variance).all()
    assert np.mean(fit.variance / variance) < excess


def levels(rng, types, products, reach, misfit=0.3):
    """True means as types × products, and the variance that each effect has in them."""
    of_type, of_product = rng.normal(0, 1.2, (types, 1)), rng.normal(0, 0.6, products)
    missed = rng.normal(0, misfit, (types, products))
    variances = {"type": of_type.var(), "product": of_product.var(), "misfit": missed.var()}
    return 0.5 + of_type + reach[:, None] * (of_product + missed), variances


def test_the_variance_of_each_effect_is_recovered():
    rng, reach = np.random.default_rng(1), np.tile([0.7, 2.0], 20)
    truth, variances = levels(rng, 40, 40, reach)
    means = truth.ravel() + rng.normal(0, 0.25, 1600)
    fit = Pooling(catalog_of(40, 40)).fit(means, np.full(1600, 16.0), reach, None)
    found = dict(zip(EFFECTS, fit.effects, strict=True))
    assert {name: found[name] for name in variances} == pytest.approx(variances, rel=0.1)


def test_a_type_that_fits_badly_gets_a_variance_to_match_and_the_others_keep_theirs():
    rng, reach = np.random.default_rng(2), np.ones(20)
    truth, _ = levels(rng, 20, 150, reach)
    truth[0] += rng.normal(0, 1, 150)
    means = truth.ravel() + rng.normal(0, 0.1, 3000)
    fit, _ = settled(catalog_of(20, 150), means, np.full(3000, 100.0), reach)
    squares = ((fit.mean - truth.ravel()) ** 2 / fit.variance).reshape(20, 150)
    assert squares[0].mean() == pytest.approx(1, abs=0.25)
    # The others' misfit is never below the average, in which the bad type counts too.
    assert 0.5 < squares[1:].mean() < 1.1


def test_doubt_about_a_new_product_is_shared_as_its_level_is_to_the_misfit():
    rng, reach = np.random.default_rng(3), np.ones(40)
    truth, variances = levels(rng, 40, 40, reach)
    is_new = np.arange(1600) % 40 == 0
    fit, _ = settled(catalog_of(40, 40), truth.ravel(), 100.0 * ~is_new, reach)
    share = variances["product"] / (variances["product"] + variances["misfit"])
    assert fit.of_product[is_new].mean() == pytest.approx(share, abs=0.05)
    assert fit.of_product[~is_new].max() < 0.05


def test_features_that_explain_nothing_cost_next_to_nothing():
    rng, reach = np.random.default_rng(4), np.ones(25)
    truth = levels(rng, 25, 25, reach)[0].ravel()
    means, precision = truth + rng.normal(0, 0.5, 625), np.full(625, 4.0)

    def error(*features):
        return np.std(
            settled(catalog_of(25, 25, *features), means, precision, reach)[0].mean - truth
        )

    assert error(rng.random((25, 4)), rng.random((25, 4))) < 1.1 * error()


def test_a_trend_is_put_down_to_the_trend_and_not_to_the_single_features():
    rng = np.random.default_rng(5)
    x, y = rng.random((15, 4)), rng.random((15, 4))
    x, y = x / x.max(axis=0), y / y.max(axis=0)
    truth = 3 * stats.zscore(np.kron(x @ x.mean(axis=0), y @ y.mean(axis=0)))
    _, found = settled(catalog_of(15, 15, x, y), truth, np.full(225, 100.0), np.ones(15))
    # The slope's square of 9 is averaged with the 0.5 that was expected.
    assert found["trend"] == pytest.approx(4.75, rel=0.1)
    assert max(found["x"], found["y"], found["xy"]) < 0.1
