from datetime import datetime
from itertools import pairwise

import pytest

from allotter.errors import Invalid
from allotter.tenant.horizon import Horizon, iso
from allotter.tenant.validation import validated


def horizon(starts_at, ends_at, repeat=None, timezone=None):
    fields = {"starts_at": starts_at, "ends_at": ends_at, "repeat": repeat, "timezone": timezone}
    return validated(Horizon, fields)


def seconds(text):
    return datetime.fromisoformat(text).timestamp()


def run_at(clock, moment):
    return tuple(map(iso, clock.window_at(seconds(moment))))


BERLIN_DAYS = horizon("2027-01-01T00:00", "2027-01-02T00:00", "daily", "Europe/Berlin")


# In 2027, Berlin's clocks go forward on 28 March and back on 31 October, both at 01:00 UTC.
@pytest.mark.parametrize(
    ("moment", "starts", "ends"),
    [
        ("2026-06-01T00:00Z", "2026-12-31T23:00:00Z", "2027-01-01T23:00:00Z"),
        ("2027-01-01T22:59:59Z", "2026-12-31T23:00:00Z", "2027-01-01T23:00:00Z"),
        ("2027-01-01T23:00Z", "2027-01-01T23:00:00Z", "2027-01-02T23:00:00Z"),
        ("2027-03-28T12:00Z", "2027-03-27T23:00:00Z", "2027-03-28T22:00:00Z"),
        ("2027-07-01T12:00Z", "2027-06-30T22:00:00Z", "2027-07-01T22:00:00Z"),
        ("2027-10-31T22:30Z", "2027-10-30T22:00:00Z", "2027-10-31T23:00:00Z"),
    ],
)
def test_a_daily_horizon_runs_from_local_midnight_to_local_midnight(moment, starts, ends):
    assert run_at(BERLIN_DAYS, moment) == (starts, ends)


def test_times_with_an_offset_repeat_in_the_named_zone():
    clock = horizon("2027-01-01T05:00Z", "2027-01-02T05:00Z", "daily", "America/New_York")
    assert run_at(clock, "2027-07-01T12:00Z") == ("2027-07-01T04:00:00Z", "2027-07-02T04:00:00Z")


def test_without_a_zone_a_horizon_repeats_in_utc():
    clock = horizon("2027-01-01T00:00+01:00", "2027-01-02T00:00+01:00", "daily")
    assert run_at(clock, "2027-07-01T12:00Z") == ("2027-06-30T23:00:00Z", "2027-07-01T23:00:00Z")


def test_opening_hours_leave_a_gap_until_the_next_run():
    clock = horizon("2027-03-22T09:00", "2027-03-26T17:00", "weekly", "Europe/Berlin")
    weekend = clock.window_at(seconds("2027-03-28T12:00Z"))
    assert tuple(map(iso, weekend)) == ("2027-03-22T08:00:00Z", "2027-03-26T16:00:00Z")
    assert iso(clock.next_start(weekend)) == "2027-03-29T07:00:00Z"


@pytest.mark.parametrize("zone", ["Europe/Berlin", "America/Havana", "Australia/Lord_Howe"])
@pytest.mark.parametrize(
    ("starts", "ends", "repeat", "runs"),
    [
        ("2027-01-01T00:00", "2027-01-01T01:00", "hourly", 365 * 24),
        ("2027-01-01T00:00", "2027-01-02T00:00", "daily", 365),
        ("2027-01-01T02:15", "2027-01-02T02:15", "daily", 365),  # in the skipped or doubled hour
        ("2027-01-03T00:00", "2027-01-10T00:00", "weekly", 52),
    ],
)
def test_full_runs_cover_a_year_without_gap_or_overlap(zone, starts, ends, repeat, runs):
    clock = horizon(starts, ends, repeat, zone)
    windows = [clock.window_at(0)]
    for _ in range(runs):
        windows.append(clock.window_at(clock.next_start(windows[-1])))
    assert all(one.ends == following.starts for one, following in pairwise(windows))
    days = 364 if repeat == "weekly" else 365
    assert windows[-1].starts - windows[0].starts == days * 86400


def test_a_run_that_starts_in_the_skipped_hour_keeps_its_length():
    clock = horizon("2027-01-01T02:30", "2027-01-01T03:15", "daily", "Europe/Berlin")
    assert run_at(clock, "2027-03-28T12:00Z") == ("2027-03-28T01:30:00Z", "2027-03-28T02:15:00Z")


@pytest.mark.parametrize("day", [("03-28", "03-29"), ("10-31", "11-01")])
def test_a_first_day_of_23_or_25_hours_is_not_copied(day):
    clock = horizon(f"2027-{day[0]}", f"2027-{day[1]}", "daily", "Europe/Berlin")
    assert run_at(clock, "2027-12-01T12:00Z") == ("2027-11-30T23:00:00Z", "2027-12-01T23:00:00Z")


@pytest.mark.parametrize(
    ("fields", "says"),
    [
        (("2027-01-01T00:00Z", None, "daily"), "ends_at is required"),
        (("2027-01-02T00:00Z", "2027-01-01T00:00Z"), "after starts_at"),
        (("2027-01-01T00:00", "2027-01-02T00:00"), 'set "timezone"'),
        (("tomorrow", "2027-01-02T00:00Z"), "starts_at: .* Write it like"),
        (("2027-01-01T00:00Z", "9999-12-31T23:59Z"), "ends_at: .* 1971 to 2999"),
        (("2027-01-01T00:00Z", "2027-02-01T00:00Z", "daily"), "end of the first run"),
        (("2027-01-01", "2027-01-02", None, "europe/berlin"), 'mean "Europe/Berlin"'),
        (("2027-01-01", "2027-01-02", None, "Europe"), "timezone: no time zone"),
        (("2027-01-01", "2027-01-02", None, "__init__/x"), "timezone: no time zone"),
    ],
)
def test_a_wrong_calendar_is_told_with_its_mend(fields, says):
    with pytest.raises(Invalid, match=says):
        horizon(*fields)
