"""The regressions against plain ones that really leave each pair out."""

import numpy as np
import pytest

from allotter.decision.learners.pooled.regression import Table


@pytest.mark.parametrize("shared", [True, False])
def test_each_pair_is_predicted_from_the_others_alone(shared):
    rng = np.random.default_rng(0)
    row, column = np.nonzero(rng.random((4, 6)) < 0.7)
    x, y = rng.normal(size=(4, 2)) if shared else np.eye(4), rng.normal(size=(6, 3))
    target, weight = rng.normal(size=len(row)), rng.integers(3, size=len(row)).astype(float)
    table, prior = Table(row, column, (4, 6)), rng.uniform(0.5, 2, 7 if shared else 3)
    if shared:
        mixing = rng.normal(size=(6, 7))
        fit = table.fit_shared(target, weight, x, y, mixing, prior)
    else:
        mixing = np.eye(12)
        fit, prior = table.fit_rows(target, weight, y, prior), np.tile(prior, 4)

    design = np.array([np.kron(x[i], y[j]) for i, j in zip(row, column, strict=True)]) @ mixing
    for pair, own in enumerate(design):
        others = weight * (np.arange(len(row)) != pair)
        covariance = np.linalg.inv(design.T * others @ design + np.diag(prior**-2))
        assert fit.mean[pair] == pytest.approx(own @ covariance @ (design.T @ (others * target)))
        assert fit.variance[pair] == pytest.approx(own @ covariance @ own)
