"""The corrected forecast for the rest of a cycle, against the rates that traffic really has."""

import numpy as np
import pytest
from scipy import integrate

from allotter.decision.forecast.chance import Noise
from allotter.decision.forecast.correction import Baseline, Correction
from allotter.decision.forecast.level import Level

RATES = np.outer([0.5, 0.3, 0.2], 400 + 200 * np.sin(np.arange(48) * np.pi / 24))


def correction(traffic, rates=RATES, stated=False):
    """After the steps that `traffic` has."""
    expected, level = rates[:, : traffic.shape[1]], Level.before(Noise(), 48, stated, True)
    for came, due in zip(traffic.sum(axis=0), expected.sum(axis=0), strict=True):
        level = level.after(came, due)
    return Correction.find(Baseline(rates, Noise(), stated, True), level, expected, traffic)


def drawn(rates, seed=0):
    return np.random.default_rng(seed).poisson(rates).astype(float)


def test_stated_rates_that_are_right_get_no_correction():
    assert not any(correction(drawn(RATES[:, :12], seed), stated=True) for seed in range(20))


def test_a_cycle_that_has_had_nobody_yet_keeps_its_baseline():
    assert correction(np.zeros((3, 12)), RATES / 200) is None


@pytest.mark.parametrize("factors", [(2, 2, 2), (1, 1, 3), (0.2, 1, 1.5)])
def test_each_type_is_forecast_at_the_rate_that_it_has_shown(factors):
    truth = RATES * np.array(factors)[:, None]
    found = correction(drawn(truth[:, :24]))
    np.testing.assert_allclose(found.of(RATES, 0.5)[:, 24:], truth[:, 24:], rtol=0.08)
    np.testing.assert_allclose(found.of(RATES), truth, rtol=0.08)


def test_a_stated_mix_counts_as_a_quarter_of_a_cycle():
    rates = np.full((2, 48), 500.0)
    found = correction(np.tile([[900.0], [100.0]], 12), rates, stated=True)
    # A quarter at 500 and 500, and a quarter at 900 and 100.
    assert found.of(rates, 0.25)[:, -1] == pytest.approx([700, 300])


def test_a_slight_surplus_is_weighed_against_how_far_a_share_usually_strays():
    rates = np.full((2, 48), 25.0)
    found = correction(np.tile([[27.0], [23.0]], 24), rates)
    first, second = found.of(rates, 0.5)[:, -1]
    # A gamma law of shape 1 / 0.04² = 625, and 648 arrivals for 600, give 25 × 1273 / 1225.
    assert 25.5 < first <= 25.98
    assert first + second == pytest.approx(50)


def test_a_type_that_comes_before_it_was_due_goes_on_like_all_traffic():
    rates = RATES.copy()
    rates[2, :24] = 0
    traffic = rates[:, :24].copy()
    traffic[2] = 0.25 * traffic.sum(axis=0)
    ahead = correction(traffic, rates).of(rates, 0.5)[2, 24:]
    surplus = (ahead - rates[2, 24:]) / rates[:, 24:].sum(axis=0)
    # It has added a quarter to what was due. The higher level also lifts its own later arrivals.
    assert surplus == pytest.approx(0.25, abs=0.06)


def test_a_spike_of_one_type_leaves_the_mix_as_it_was():
    truth = RATES[:, :24].copy()
    truth[2, 10:13] *= 15
    found = correction(drawn(truth))
    np.testing.assert_allclose(found.of(RATES, 0.5)[:, 24:], RATES[:, 24:], rtol=0.05)


def test_a_disturbance_brings_the_arrivals_of_one_that_lasts_three_hours_on_average():
    table = Correction(1.5, 4.0, np.ones(1), np.zeros(1)).of(np.ones((1, 48)), 0.25)
    # In half hours, from 6:00 to midnight.
    surplus, _ = integrate.quad(lambda time: 2.5 * np.exp(-time / 6), 0, 36)
    assert table[0, 12:].sum() == pytest.approx(1.5 * 36 + surplus, rel=1e-3)


@pytest.mark.parametrize("early_share", [0, 0.05, 0.5, 1])
def test_the_corrected_table_gives_each_type_the_arrivals_that_it_has_had(early_share):
    rates = RATES.copy()
    rates[2, :24] *= early_share
    traffic = np.vstack((rates[:2, :24], 2 * RATES[2, :24]))
    table = correction(traffic, rates).of(rates)
    assert table[:, :24].sum(axis=1) == pytest.approx(traffic.sum(axis=1), rel=0.02)
