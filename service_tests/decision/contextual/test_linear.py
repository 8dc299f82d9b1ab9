"""The linear model against the textbook's, which has one dense matrix for all coefficients."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy.linalg import eigh
from sklearn.linear_model import Ridge

from allotter.decision.learners.contextual.linear import fit_linear
from service_tests.support.contextual import centred, sample_of

LEVEL, FEATURES, OWN = range(3)
SWEEPS, POOLING, MAX_OWNERS = 6, 0.5, 256


def first_guess(families):
    """Prior variances before any data, as groups × (level, features, own)."""
    return np.outer(0.2**families, [0.1, 0.03, 0.1]) / len(families)


def dense_fit(sample, x, target, groups, families):
    """Bayesian regression with MacKay's updates (Bishop, 2006, sections 3.3 and 3.5.2)."""
    products, depth = sample.loadings.shape
    owners = min(len(sample.spans), MAX_OWNERS)
    # Per product, how much of each block of coefficients its weights hold.
    blocks = np.hstack((sample.loadings, np.eye(products)[:, :owners]))
    kind = np.repeat([LEVEL] + [FEATURES] * (depth - 1) + [OWN] * owners, x.shape[1])
    group = np.tile(groups, blocks.shape[1])
    raw = np.array([np.kron(blocks[j], row) for j, row in zip(sample.product, x, strict=True)])
    design, weight = centred(raw, sample.cell, sample.weight), sample.weight
    gram, moment = (design.T * weight) @ design, (weight * target) @ design
    cells = [weight[sample.cell == cell] for cell in np.unique(sample.cell)]
    freedom = sum(each.sum() - each @ each / each.sum() for each in cells)

    variances, noise = first_guess(families), 1.0
    for sweep in range(SWEEPS + 1):
        penalty = noise / variances[group, kind]
        inverse = np.linalg.inv(gram + np.diag(penalty))
        mean = inverse @ moment
        if sweep == SWEEPS:
            break
        noise = (weight @ (target - design @ mean) ** 2 + penalty @ mean**2 + 3) / (freedom + 3)
        squares, determined = np.zeros((2, *variances.shape))
        np.add.at(squares, (group, kind), mean**2)
        np.add.at(determined, (group, kind), 1 - penalty * np.diag(inverse))
        for g, family in enumerate(families):
            alike = families == family
            typical = squares[alike].sum(axis=0) + POOLING * first_guess(families)[g]
            typical /= determined[alike].sum(axis=0) + POOLING
            variances[g] = (squares[g] + POOLING * typical) / (determined[g] + POOLING)

    return SimpleNamespace(
        level=mean[: x.shape[1]],
        weights=blocks @ mean.reshape(-1, x.shape[1]),
        variances=variances[groups],
        noise=noise,
        penalty=penalty,
        design=design,
        is_shared=kind != OWN,
    )


def fitted(sizes, groups, families, types=1, features=0):
    rng, groups, families = np.random.default_rng(0), np.array(groups), np.array(families)
    y = rng.normal(size=(len(sizes), features)) if features else None
    sample = sample_of(sizes, rng, types, y, lightest=0.2)
    x = rng.normal(1, 1, (sum(sizes), len(groups))).astype(np.float32)
    truth = 0.4 + 0.3 * rng.normal(size=(len(sizes), len(groups)))
    reward = (x * truth[sample.product]).sum(axis=1) + rng.normal(0, 0.6, len(x))
    target = centred(reward, sample.cell, sample.weight)
    return SimpleNamespace(
        sample=sample,
        x=x,
        target=target,
        guess=first_guess(families)[groups],
        fit=fit_linear(sample, x, target, groups, families),
        dense=dense_fit(sample, x, target, groups, families),
    )


CASES = {
    "one product": ([30], [0, 1], [0, 0]),
    "types, features and an untried product": ([25, 40, 0, 15], [0, 1, 1, 2], [0, 1, 0], 2, 2),
    "more products than have own weights": ([3] * (MAX_OWNERS + 20), [0], [0], 1, 1),
}


@pytest.fixture(scope="module", params=CASES)
def case(request):
    return fitted(*CASES[request.param])


def test_the_weights_are_the_posterior_mean(case):
    assert case.fit.weights == pytest.approx(case.dense.weights, abs=1e-5)
    assert case.fit.level == pytest.approx(case.dense.level, abs=1e-5)


def test_the_prior_variances_follow_mackays_updates(case):
    assert case.fit.relevance == pytest.approx(case.dense.variances.sum(axis=1), rel=1e-4)


def test_a_leave_one_out_value_is_that_of_a_ridge_regression_without_the_example(case):
    sample, dense, count = case.sample, case.dense, len(case.x)
    scale = dense.penalty**-0.5  # which makes every penalty 1
    for left_out in np.linspace(0, count - 1, 6).astype(int):
        others = np.arange(count) != left_out
        cell, weight = sample.cell[others], sample.weight[others]
        table = np.column_stack((case.target, dense.design * scale))[others]
        table = centred(table, cell, weight)
        ridge = Ridge(alpha=1, fit_intercept=False).fit(table[:, 1:], table[:, 0], weight)
        terms = dense.design[left_out] * scale * ridge.coef_
        assert case.fit.unseen[left_out] == pytest.approx(terms.sum(), abs=1e-4)
        shared = terms[dense.is_shared].sum()
        assert case.fit.unseen_shared[left_out] == pytest.approx(shared, abs=1e-4)


def own_covariance(case, rows):
    """Of a product's own weights, given the shared ones, under the wider prior for exploring."""
    x = centred(case.x, case.sample.cell, case.sample.weight)[rows]
    prior = (case.dense.variances + 0.1 * case.guess)[:, OWN]
    gram = (x.T * case.sample.weight[rows]) @ x
    return np.linalg.inv(gram / case.dense.noise + np.diag(1 / prior))


def test_a_products_uncertainty_is_its_posterior_covariance_around_its_mean_example(case):
    for product, rows in enumerate(case.sample.spans[:4]):
        root, weight = case.fit.roots[product], case.sample.weight[rows]
        assert root @ root.T == pytest.approx(own_covariance(case, rows), abs=1e-6)
        mean = np.average(case.x[rows], axis=0, weights=weight)
        assert case.fit.centres[product] == pytest.approx(mean)


def test_a_product_without_examples_has_the_priors_uncertainty(case):
    root = case.fit.roots[-1]
    assert root @ root.T == pytest.approx(own_covariance(case, slice(0)), abs=1e-6)
    assert case.fit.centres[-1] == pytest.approx(case.x.mean(axis=0), abs=1e-5)


def test_a_wide_model_keeps_the_directions_of_most_uncertainty():
    case = fitted([120, 60], [0] * 104, [0])
    x = centred(case.x, case.sample.cell, case.sample.weight)
    root, covariance = case.fit.roots[0], own_covariance(case, case.sample.spans[0])
    sizes = eigh(x @ covariance @ x.T, eigvals_only=True)
    assert root.shape[1] < root.shape[0]
    assert ((x @ root) ** 2).sum() == pytest.approx(sizes[-root.shape[1] :].sum(), rel=1e-4)


def test_true_weights_are_recovered_and_a_useless_column_loses_its_variance():
    rng = np.random.default_rng(0)
    sample = sample_of([3000, 2000], rng)
    x = rng.normal(size=(5000, 3)).astype(np.float32)
    truth = np.array([[0.5, 0.4, 0.0], [0.5, -0.4, 0.0]])
    reward = (x * truth[sample.product]).sum(axis=1) + rng.normal(0, 0.5, len(x))
    target = centred(reward, sample.cell, sample.weight)
    fit = fit_linear(sample, x, target, np.arange(3), np.array([0, 0, 1]))
    assert fit.weights == pytest.approx(truth, abs=0.035)  # three standard errors
    assert fit.relevance[2] < 0.05 * fit.relevance[:2].min()
