"""Tests of counts, against SciPy's Poisson and normal laws."""

import numpy as np
import pytest
from scipy import stats

from allotter.decision.forecast.chance import deviance, significance_weight


def test_deviance_is_twice_the_log_likelihood_ratio_of_a_poisson_count():
    counts, expected = np.meshgrid([0, 1, 2, 17, 5_000], [0.01, 1, 20, 4_900])
    ratio = stats.poisson.logpmf(counts, counts) - stats.poisson.logpmf(counts, expected)
    assert deviance(counts, expected) == pytest.approx(2 * ratio)


@pytest.mark.parametrize("expected", [0.5, 5, 50, 5_000])
@pytest.mark.parametrize("tests", [1, 48, 1_000])
def test_a_right_forecast_raises_an_alarm_about_once_in_a_thousand_at_most(expected, tests):
    counts = np.arange(10_000.0)
    alarms = significance_weight(deviance(counts, expected), tests) > 0
    assert tests * stats.poisson.pmf(counts[alarms], expected).sum() < 0.002


def test_conviction_rises_from_a_chance_of_one_in_a_thousand_to_one_in_a_million():
    weights = significance_weight(stats.chi2.isf([1e-3, 5e-4, 1e-5, 1e-6], df=1))
    assert 0 == weights[0] < weights[1] < weights[2] < weights[3] == 1
