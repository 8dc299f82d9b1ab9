"""The three clocks, and the calendar of a horizon that repeats."""

from calendar import monthrange
from datetime import UTC, datetime, timedelta, tzinfo
from functools import cache, cached_property
from typing import Annotated, Literal, NamedTuple, Self
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator, Field, model_validator

from allotter.errors import no_such, quote
from allotter.tenant.values import Count, Strict

Clock = Literal["arrivals", "periods", "time"]
Period = Literal["hourly", "daily", "weekly", "monthly"]

FOREVER = 4e10
"""The end of what never ends, in seconds since 1970: later than any time that can be written."""

STEPS = 48
"""A horizon is cut into this many equal steps to learn and chart its traffic."""

_REPEATS = {
    "hourly": timedelta(hours=1),
    "daily": timedelta(days=1),
    "weekly": timedelta(weeks=1),
    "monthly": timedelta(days=365.2425 / 12),  # on average
}


class Window(NamedTuple):
    """A span of time, such as a horizon, in seconds since 1970. The end is not part of it."""

    starts: float
    ends: float

    def holds(self, now: float) -> bool:
        return self.starts <= now < self.ends


def _moment(text: str) -> str:
    try:
        year = datetime.fromisoformat(text).year
    except ValueError:
        year = 0
    if not 1971 <= year <= 2999:
        raise ValueError(
            f"{quote(text)} is not a time from 1971 to 2999. Write it like 2027-01-31T09:00:00Z."
        )
    return text


@cache
def _zones() -> set[str]:
    return available_timezones() - {"localtime"}  # That one differs between replicas.


def _zone(name: str) -> str:
    if name not in _zones():
        raise ValueError(no_such("time zone", name, _zones()))
    return name


Moment = Annotated[
    str, Field(max_length=64, examples=["2027-01-31T09:00:00Z"]), AfterValidator(_moment)
]


def iso(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).isoformat().replace("+00:00", "Z")


def periods_later(moment: datetime, period: Period, count: int) -> datetime:
    """The same local time of day, whatever daylight saving does. A short month ends early."""
    if period != "monthly":
        return moment + count * _REPEATS[period]
    year, month = divmod(12 * moment.year + moment.month - 1 + count, 12)
    return moment.replace(year, month + 1, min(moment.day, monthrange(year, month + 1)[1]))


class Horizon(Strict):
    """How long the capacity must last: `arrivals`, `periods`, or from `starts_at`."""

    arrivals: Count | None = Field(default=None, description="Each new /assign moves the clock.")
    periods: Count | None = Field(default=None, description="Each /assign names its period.")
    starts_at: Moment | None = Field(default=None, description="ISO 8601.")
    ends_at: Moment | None = Field(
        default=None, description="The end of the first run, if it repeats. Never, if omitted."
    )
    repeat: Period | None = None
    timezone: Annotated[str, Field(max_length=64), AfterValidator(_zone)] | None = Field(
        default=None, description="An IANA zone, for repeats, refills and times without an offset."
    )
    clock: Literal["store", "caller"] | None = Field(
        default=None, description="Whose time counts: the store's (default), or the calls' `at`."
    )

    @model_validator(mode="after")
    def _has_one_clock(self) -> Self:
        timed = (self.starts_at, self.ends_at, self.repeat, self.timezone, self.clock)
        if [self.arrivals is not None, self.periods is not None, any(timed)].count(True) != 1:
            raise ValueError(
                'give exactly one clock: "arrivals", "periods", or "starts_at" '
                '(only the last takes "ends_at", "repeat", "timezone" and "clock").'
            )
        if self.measure != "time":
            return self
        if self.repeat and self.ends_at is None:
            raise ValueError("ends_at is required with repeat. Set it to the end of the first run.")
        starts, ends = self._first
        seconds = ends.timestamp() - starts.timestamp()
        if seconds < 0.001:
            raise ValueError("ends_at must come after starts_at.")
        if self.repeat and min(timedelta(seconds=seconds), ends - starts) > (
            periods_later(starts, self.repeat, 1) - starts
        ):
            raise ValueError(
                f"starts_at to ends_at is too long to repeat {self.repeat}. "
                "Set ends_at to the end of the first run."
            )
        return self

    @cached_property
    def measure(self) -> Clock:
        """What the horizon's length is counted in."""
        return "arrivals" if self.arrivals else "periods" if self.periods else "time"

    @cached_property
    def is_endless(self) -> bool:
        return self.measure == "time" and self.ends_at is None

    @cached_property
    def zone(self) -> tzinfo:
        return ZoneInfo(self.timezone) if self.timezone else UTC

    @cached_property
    def steps(self) -> int:
        return min(STEPS, self.periods or self.arrivals or STEPS)

    def local(self, field: str, text: str) -> datetime:
        """A `Moment` in the horizon's time zone. `field` names it in an error."""
        moment = datetime.fromisoformat(text)
        if moment.tzinfo:
            return moment.astimezone(self.zone)
        if not self.timezone:
            raise ValueError(f'{field} has no UTC offset. End it in "Z", or set "timezone".')
        return moment.replace(tzinfo=self.zone)

    @cached_property
    def _first(self) -> tuple[datetime, datetime]:
        if self.starts_at is None:
            raise ValueError("starts_at is required with a wall clock. Add it.")
        starts = self.local("starts_at", self.starts_at)
        if self.ends_at is None:
            return starts, datetime.fromtimestamp(FOREVER, self.zone)
        return starts, self.local("ends_at", self.ends_at)

    def _shifted(self, moment: datetime, runs: int) -> float:
        if not self.repeat or not runs:
            return moment.timestamp()
        if self.repeat == "hourly":
            return moment.timestamp() + 3600 * runs
        return periods_later(moment, self.repeat, runs).timestamp()

    def window_at(self, now: float) -> Window | None:
        """The latest run that has started by `now`, or the first. None without a wall clock."""
        if self.measure != "time":
            return None
        starts, ends = self._first
        if not self.repeat:
            return Window(starts.timestamp(), ends.timestamp())
        step = _REPEATS[self.repeat].total_seconds()
        run = max(0, int((now - starts.timestamp()) // step) + 2)
        while run and self._shifted(starts, run) > now:
            run -= 1
        begin, following = self._shifted(starts, run), self._shifted(starts, run + 1)
        end = self._shifted(ends, run)
        whole = periods_later(starts, "monthly", 1) == ends if self.repeat == "monthly" else False
        if whole or ends.timestamp() - starts.timestamp() == step:
            end = following
        elif end <= begin:  # The run starts in the hour that daylight saving skips.
            end = begin + ends.timestamp() - starts.timestamp()
        return Window(begin, min(end, following))

    def next_start(self, window: Window) -> float | None:
        """When the run after `window` starts, if there is one."""
        if not self.repeat:
            return None
        ahead = self.window_at(window.starts + 1.5 * _REPEATS[self.repeat].total_seconds())
        return ahead.starts if ahead else None

    def restarted(self, now: float) -> Self:
        """This horizon, moved to start now if it is a single run that is over."""
        window = self.window_at(now)
        if window is None or self.repeat or now < window.ends:
            return self
        times = {"starts_at": iso(now), "ends_at": iso(now + window.ends - window.starts)}
        return self.model_validate(self.model_dump(exclude_unset=True) | times)
