"""A weekday's usual traffic, against the rates that its history was drawn from."""

import numpy as np
import pytest

from allotter.decision.forecast.history import History
from allotter.decision.forecast.usual import Usual

WEEKEND = np.arange(7) >= 5
ALIKE = WEEKEND[:, None] == WEEKEND
WAVE = np.sin(np.arange(48) * np.pi / 24)
RATES = np.outer([0.7, 0.3], 200 + 120 * WAVE)  # types × steps
MONDAY, TUESDAY, SATURDAY = 0, 1, 5


def days(count, rates=RATES):
    """The true rates of so many days from a Monday on."""
    return np.tile(rates, (count, 1, 1))


def learned(rates, watched=None):
    rng, history = np.random.default_rng(0), History.empty("days", ["a", "b"], 48)
    watched = np.ones((len(rates), 48)) if watched is None else watched
    for day, (table, shares) in enumerate(zip(rates, watched, strict=True)):
        history = history.with_cycle(day % 7, 0, rng.poisson(table * shares), shares)
    return Usual(history, ALIKE)


def error(table, truth):
    """The root mean square of the relative errors."""
    return np.sqrt(np.mean((table / truth - 1) ** 2))


def test_weekdays_that_are_alike_are_learned_better_than_from_their_own_days_alone():
    # Three Mondays alone would leave each step's total about 4.5% off.
    assert error(learned(days(21)).table(MONDAY)[0], RATES) < 0.03


def test_a_weekday_keeps_a_size_a_shape_and_a_mix_of_its_own():
    rates, special = days(28), np.outer([0.4, 0.6], 400 - 200 * WAVE)
    rates[TUESDAY::7] = special
    usual = learned(rates)
    assert error(usual.table(TUESDAY)[0].sum(axis=0), special.sum(axis=0)) < 0.05
    assert usual.table(TUESDAY)[0].sum(axis=1) == pytest.approx(special.sum(axis=1), rel=0.03)
    assert usual.table(MONDAY)[0].sum(axis=1) == pytest.approx(RATES.sum(axis=1), rel=0.03)


def test_a_first_sunday_is_expected_to_be_like_saturday():
    rates = days(6)
    rates[SATURDAY] *= 3
    table, cycles = learned(rates).table(SATURDAY + 1)
    assert error(table, 3 * RATES) < 0.06
    assert cycles == pytest.approx(1, abs=0.05)


def test_types_that_come_at_different_hours_keep_their_hours():
    rates = np.array([200 + 150 * WAVE, 100 - 70 * WAVE])
    assert error(learned(days(14, rates)).table(MONDAY)[0], rates) < 0.06


def test_an_outage_and_a_spike_are_left_out():
    rates = days(21)
    rates[14, :, 10:16] = 0
    rates[7, :, 30:34] *= 6
    usual = learned(rates)
    assert error(usual.table(MONDAY)[0], RATES) < 0.03
    assert usual.trust[14, 10:16].max() < 0.05
    assert usual.trust[7, 30:34].max() < 0.05
    assert np.delete(usual.trust, [7, 14], axis=0).mean() > 0.99


def test_steps_that_were_watched_in_part_count_at_their_full_rate():
    watched = np.ones((14, 48))
    watched[:, :12], watched[7, 20:] = 0.5, 0
    assert error(learned(days(14), watched).table(MONDAY)[0], RATES) < 0.05


@pytest.mark.parametrize(("doubled", "level"), [(1, 1), (2, 2), (5, 2)])
def test_a_new_level_is_followed_from_its_second_day(doubled, level):
    rates = days(35)
    rates[-doubled:] *= 2
    assert error(learned(rates).table(MONDAY)[0], level * RATES) < 0.04


def test_thin_traffic_is_not_underestimated():
    table, _ = learned(days(35, RATES / 400)).table(MONDAY)
    # The 25 weekdays bring 600 arrivals, so their mean has a standard error of 4%.
    assert table.sum() == pytest.approx(24, rel=0.12)


def test_the_noise_of_steps_and_of_whole_days_is_recovered():
    rng = np.random.default_rng(1)
    strays = rng.lognormal(0, 0.2, (350, 1, 1)), rng.lognormal(0, 0.15, (350, 1, 48))
    of_days, of_steps = (learned(days(350) * each).noise for each in strays)
    assert of_days.level**0.5 == pytest.approx(0.2, rel=0.2)
    assert of_steps.step**0.5 == pytest.approx(0.15, rel=0.2)
    assert of_steps.level**0.5 < 0.05


def test_a_shape_that_drifts_is_averaged_with_a_fifth_less_weight_for_each_week():
    tilts = np.repeat([-0.04, -0.02, 0, 0.02, 0.04], 7)
    table, _ = learned(days(35, np.full((2, 48), 5e4)) * (1 + tilts[:, None, None] * WAVE)).table(0)
    tilt, _ = np.polyfit(WAVE, table.sum(axis=0) / 1e5, 1)
    assert tilt == pytest.approx(np.average(tilts[::-7], weights=0.8 ** np.arange(5)), rel=0.1)


def test_weekdays_that_differ_in_size_by_chance_alone_get_one_size():
    rates = days(14)
    rates[TUESDAY::7] *= 1.03
    usual = learned(rates)
    assert usual.table(TUESDAY)[0].sum() == pytest.approx(usual.table(MONDAY)[0].sum(), rel=0.005)
