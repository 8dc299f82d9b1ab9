"""The grouping, centring and scaling of examples."""

import numpy as np
import pytest
from sklearn.decomposition import PCA
from sklearn.preprocessing import scale

from allotter.decision.learners.contextual.sample import Sample, by_product
from service_tests.support.contextual import catalog_of, centred, sample_of
from service_tests.support.deciding import grid


def test_examples_are_grouped_by_product_the_most_tried_first_and_stay_in_order_of_age():
    catalog = catalog_of(grid(2, 4, 1000))
    pair = np.array([3, 6, 0, 2, 7, 6])  # of products 3, 2, 0, 2, 3 and 2
    order = by_product(catalog, pair)
    assert order.tolist() == [1, 3, 5, 0, 4, 2]
    sample = Sample(catalog, pair[order], np.ones(6))
    assert sample.products.tolist() == [2, 3, 0, 1]
    assert sample.product.tolist() == [0, 0, 0, 1, 1, 2]
    assert sample.spans == [slice(0, 3), slice(3, 5), slice(5, 6)]
    assert sample.type.tolist() == [1, 0, 1, 0, 1, 0]


def test_centring_takes_off_the_weighted_mean_of_each_pair():
    rng = np.random.default_rng(0)
    sample = sample_of([20, 30], rng, types=3, lightest=0.01)
    x = rng.normal(5, 1, (50, 2)).astype(np.float32)
    expected = centred(x, sample.type * 2 + sample.product, sample.weight)
    assert sample.centred_columns(x) == pytest.approx(expected, abs=1e-5)
    assert sample.centred(x[:, 0].astype(float)) == pytest.approx(expected[:, 0])


def test_loadings_are_one_and_the_first_eight_principal_components_of_the_features():
    rng = np.random.default_rng(0)
    features = rng.normal(3, np.arange(1, 11), (12, 10))
    with_constant = np.column_stack((features, np.ones(12)))
    sample = sample_of(np.arange(1, 13), rng, features=with_constant)
    expected = PCA(8).fit_transform(scale(features))[::-1] / 10**0.5
    ones, found = sample.loadings[:, 0], sample.loadings[:, 1:]
    assert (ones == 1).all()
    assert found @ found.T == pytest.approx(expected @ expected.T)  # Signs are arbitrary.


def spreads(sample, rewards):
    """The scale of each pair, as types × products."""
    deviations = centred(rewards, sample.cell, sample.weight)
    return np.outer(*sample.scales(deviations, sample.type.max() + 1))


def test_products_of_about_one_spread_share_the_pooled_standard_deviation():
    rng = np.random.default_rng(0)
    sample = sample_of([30, 20], rng, lightest=0.1)
    rewards = rng.normal(0, np.array([5, 7])[sample.product])
    squares = freedom = 0
    for rows in sample.spans:
        weight = sample.weight[rows]
        biased, unbiased = (np.cov(rewards[rows], aweights=weight, ddof=d) for d in (0, 1))
        squares += weight.sum() * biased
        freedom += weight.sum() * biased / unbiased
    assert spreads(sample, rewards) == pytest.approx((squares / freedom) ** 0.5)


@pytest.mark.parametrize("truth", [[[1.0, 100.0]], [[1.0], [100.0]]], ids=["products", "types"])
def test_spreads_that_differ_widely_get_scales_of_their_own(truth):
    rng, truth = np.random.default_rng(0), np.array(truth)
    sample = sample_of([2000] * truth.shape[1], rng, types=len(truth), lightest=0.5)
    rewards = rng.normal(0, truth[sample.type, sample.product])
    assert spreads(sample, rewards) == pytest.approx(truth, rel=0.1)
