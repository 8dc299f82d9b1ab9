"""What the regressions report for MacKay's update, against scikit-learn's ridge regression."""

import numpy as np
import pytest
from sklearn.linear_model import Ridge

from allotter.decision.learners.pooled.regression import Table


def ridge(design, target, weight, prior):
    """The coefficients, and how much of a true unit coefficient each estimate would recover."""
    scaled, model = design * prior, Ridge(alpha=1, fit_intercept=False)
    coefficients = model.fit(scaled, target, weight).coef_ * prior
    return coefficients, model.fit(scaled, scaled, weight).coef_.diagonal()


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def pairs(rng):
    row, column = np.nonzero(rng.random((5, 7)) < 0.7)
    return row, column, rng.normal(size=len(row)), rng.uniform(0, 2, len(row))


def test_rows_report_the_sums_over_separate_ridge_regressions(rng, pairs):
    row, column, target, weight = pairs
    y, prior = rng.normal(size=(7, 3)), np.array([0.3, 1, 2.5])
    fit = Table(row, column, (5, 7)).fit_rows(target, weight, y, prior)

    rows = (row == i for i in range(5))
    each = np.array([ridge(y[column[own]], target[own], weight[own], prior) for own in rows])
    assert fit.squares == pytest.approx((each[:, 0] ** 2).sum(axis=0))
    assert fit.determined == pytest.approx(each[:, 1].sum(axis=0))


def test_a_shared_matrix_reports_one_ridge_regression_on_products_of_features(rng, pairs):
    row, column, target, weight = pairs
    x, y, mixing = rng.normal(size=(5, 2)), rng.normal(size=(7, 3)), rng.normal(size=(6, 7))
    prior = rng.uniform(0.1, 2, 7)
    fit = Table(row, column, (5, 7)).fit_shared(target, weight, x, y, mixing, prior)

    design = np.einsum("na,nb,abk->nk", x[row], y[column], mixing.reshape(2, 3, 7))
    coefficients, recovered = ridge(design, target, weight, prior)
    assert fit.squares == pytest.approx(coefficients**2)
    assert fit.determined == pytest.approx(recovered)
