"""A small slice of benchmarks/lift.py."""

import numpy as np
import pytest

from benchmarks.lift import EXPERIMENTS, play, width_ratio


@pytest.mark.parametrize("name", ["returning customers", "lognormal", "late sales, default reward"])
def test_constant_looking_seldom_finds_a_gain_that_is_not_there(name):
    runs = [play(EXPERIMENTS[name], 0.0, 6000, seed) for seed in range(40)]
    assert sum(run.missed for run in runs) <= 3
    assert np.isfinite([run.width for run in runs]).mean() > 0.9


def test_a_gain_is_found_and_covered_by_an_interval_that_is_not_too_wide():
    runs = [play(EXPERIMENTS["normal, share 0.5"], 0.2, 6000, seed) for seed in range(60)]
    assert all(run.found for run in runs)
    assert sum(run.missed for run in runs) <= 4
    assert width_ratio(runs) < 2
