"""Sums over parts of a cycle, against SciPy's histogram law and finer tables."""

import numpy as np
import pytest
from scipy import stats

from allotter.decision.forecast.curve import Curve, cumulative, regrouped

TABLE = np.random.default_rng(0).uniform(0, 9, (3, 7))


def arrivals_by(table, progress):
    edges = np.linspace(0, 1, table.shape[1] + 1)
    return np.array([row.sum() * stats.rv_histogram((row, edges)).cdf(progress) for row in table])


def test_arrivals_so_far_are_the_area_under_the_steps():
    progress = np.array([-0.5, 0, 0.01, 2 / 7, 0.5, 0.99, 1, 1.5])
    assert cumulative(TABLE, progress) == pytest.approx(arrivals_by(TABLE, progress))


@pytest.mark.parametrize("steps", [1, 3, 7, 48])
def test_other_steps_hold_the_same_arrivals_at_the_same_times(steps):
    slivers = np.repeat(TABLE / steps, steps, axis=1)
    assert regrouped(TABLE, steps) == pytest.approx(slivers.reshape(3, steps, 7).sum(axis=2))


@pytest.mark.parametrize("steps", [1, 7])
@pytest.mark.parametrize("later", [0.0, np.array([40.0, 0, 3])], ids=["last", "not last"])
def test_what_lies_ahead_is_the_whole_less_what_has_come(steps, later):
    table = TABLE[:, :steps]
    curve = Curve(table, later)
    for progress in (0, 0.3, 3 / 7, 0.999, 1, 1.2):
        ahead = table.sum(axis=1) + later - arrivals_by(table, progress)
        assert curve.after(progress) == pytest.approx(ahead)
        assert curve.total_after(progress) == pytest.approx(ahead.sum())
        if progress < 1:
            assert curve.mix_after(progress) == pytest.approx(ahead / ahead.sum())
