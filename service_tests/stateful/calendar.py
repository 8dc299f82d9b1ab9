"""The manual's dates, refills and runs, worked out from a document without the service's code."""

import math
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

HOUR, DAY = 3600, 86_400


def text(seconds):
    return datetime.fromtimestamp(seconds, UTC).isoformat()


def dates(item):
    """The start and the end of a horizon, a resource or a product."""
    starts, ends = (item.get(name) for name in ("starts_at", "ends_at"))
    return (
        datetime.fromisoformat(starts).timestamp() if starts else -math.inf,
        datetime.fromisoformat(ends).timestamp() if ends else math.inf,
    )


def is_open(item, now):
    starts, ends = dates(item)
    return starts <= now < ends


def has_own_window(resource):
    return bool(resource.keys() & {"refill", "starts_at", "ends_at"})


def period(horizon, length, now):
    """The start and the end of the local hour, day, week or month."""
    local = datetime.fromtimestamp(now, ZoneInfo(horizon.get("timezone", "UTC")))
    if length == "hourly":
        starts = local.replace(minute=0, second=0, microsecond=0).timestamp()
        return starts, starts + HOUR
    first = local.replace(hour=0, minute=0, second=0, microsecond=0, fold=0)
    if length == "monthly":
        first = first.replace(day=1)
        return first.timestamp(), (first + timedelta(32)).replace(day=1).timestamp()
    if length == "weekly":
        first -= timedelta(first.weekday())
    return first.timestamp(), (first + timedelta(7 if length == "weekly" else 1)).timestamp()


def window_start(horizon, resource, now):
    """Of the resource's own window at this time, or of its nearest one."""
    starts, ends = dates(resource)
    if "refill" not in resource:
        return starts
    return max(starts, period(horizon, resource["refill"], max(starts, min(now, ends - 0.01)))[0])


def run(horizon, now):
    """The latest run that has started, or the first: its start, its end and the next one's start.

    A run that repeats starts with its period here. It fills that, or ends after some hours.
    """
    starts, ends = dates(horizon)
    if "repeat" not in horizon:
        return starts, ends, math.inf
    begins, following = period(horizon, horizon["repeat"], max(now, starts))
    if ends == period(horizon, horizon["repeat"], starts)[1]:
        return begins, following, following
    zone = ZoneInfo(horizon.get("timezone", "UTC"))
    closes = datetime.fromtimestamp(ends, zone).time()
    day = datetime.fromtimestamp(begins, zone).date()
    return begins, datetime.combine(day, closes, zone).timestamp(), following
