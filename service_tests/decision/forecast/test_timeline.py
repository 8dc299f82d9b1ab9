"""Arrivals by any time, against a sum over every hour of the calendar."""

from datetime import UTC, datetime
from types import SimpleNamespace

import numpy as np
import pytest

from allotter.decision.forecast.chance import Noise
from allotter.decision.forecast.correction import Baseline
from allotter.decision.forecast.cycles import Cycles
from allotter.decision.forecast.timeline import Timeline
from service_tests.support.pooled import catalog_of

START, HOUR = 1_799_971_200, 3_600  # midnight before Friday 15 January 2027
HOURLY = np.random.default_rng(0).uniform(0, 9, (7, 2, 24))  # weekdays × types × hours


def timeline_of(opens, closes, repeat, has_baseline=True):
    times = (datetime.fromtimestamp(START + hour * HOUR, UTC) for hour in (opens, closes))
    horizon = dict(zip(("starts_at", "ends_at"), map(datetime.isoformat, times), strict=True))
    cycles = Cycles(catalog_of(2, 1, horizon=horizon | {"repeat": repeat}).document)

    def baseline(cycle):
        weekday = datetime.fromtimestamp(cycle.starts, UTC).weekday()
        return has_baseline and Baseline(HOURLY[weekday, :, opens:closes], Noise(), False, True)

    return Timeline(cycles.at(START + opens * HOUR), cycles, SimpleNamespace(of=baseline), 2)


@pytest.mark.parametrize(("opens", "closes"), [(0, 24), (9, 17)])
def test_daily_runs_add_up_hour_by_hour_for_weeks_ahead_and_behind(opens, closes):
    halves = np.arange(-20 * 48, 60 * 48)
    times = START + halves * HOUR / 2
    dates = [datetime.fromtimestamp(time, UTC) for time in times]
    each = [HOURLY[at.weekday(), :, at.hour] / 2 * (opens <= at.hour < closes) for at in dates]
    before = np.cumsum(each, axis=0) - each
    found = timeline_of(opens, closes, "daily").until(times)
    np.testing.assert_allclose(found, before - before[halves == 0], atol=1e-6)


def test_a_single_run_has_no_arrivals_before_or_after_it():
    found = timeline_of(9, 17, None).until(START + HOUR * np.array([-50.0, 10.5, 17, 500]))
    friday = HOURLY[4]
    whole = friday[:, 9:17].sum(axis=1)
    assert found == pytest.approx(
        np.array([[0, 0], friday[:, 9] + friday[:, 10] / 2, whole, whole])
    )


def test_without_a_baseline_the_seconds_of_opening_are_counted():
    found = timeline_of(9, 17, "daily", False).until(np.array([START + (30 * 24 + 10.0) * HOUR]))
    assert found == pytest.approx((30 * 8 + 1) * HOUR)
