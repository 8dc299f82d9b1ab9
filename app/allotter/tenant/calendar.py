"""When each resource's capacity starts afresh, and when each product may be given."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta, tzinfo
from functools import lru_cache
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from allotter.errors import quote
from allotter.tenant.horizon import FOREVER, Horizon, Period, Window, periods_later
from allotter.tenant.parts import Product, Resource

Times = NDArray[np.float64]

ALWAYS = Window(0.0, FOREVER)


@lru_cache(maxsize=8192)
def period_at(period: Period, zone: tzinfo, now: float) -> Window:
    """The local hour, day, week from Monday or month that holds `now`."""
    local = datetime.fromtimestamp(now // 1, zone)
    if period == "hourly":
        starts = now // 1 - 60 * local.minute - local.second
        return Window(starts, starts + 3600)
    first = local.replace(hour=0, minute=0, second=0, fold=0)
    if period == "weekly":
        first -= timedelta(days=first.weekday())
    elif period == "monthly":
        first = first.replace(day=1)
    return Window(first.timestamp(), periods_later(first, period, 1).timestamp())


def _walk(period: Period, zone: tzinfo, since: float, until: float) -> list[float]:
    edges = [*period_at(period, zone, since)]
    while edges[-1] < until:
        edges.append(period_at(period, zone, edges[-1]).ends)
    return edges


@lru_cache(maxsize=16)  # A tenant's resources share them.
def _period_edges(period: Period, zone: tzinfo, since: float, until: float) -> Times:
    """From a period's start at or before `since` to one's end at or after `until`."""
    if period != "hourly":
        return np.array(_walk(period, zone, since, until))
    days = _walk("daily", zone, since, until)
    # Only a day on which the clocks move by half an hour is not cut evenly.
    hours = (
        _walk(period, zone, starts, ends)[:-1]
        if (ends - starts) % 3600
        else np.arange(starts, ends, 3600)
        for starts, ends in pairwise(days)
    )
    return np.concatenate([*hours, days[-1:]])


def _runs(horizon: Horizon, since: float, until: float) -> Times:
    runs: list[Window] = []
    run = horizon.window_at(since)
    while run and run.starts < until:
        runs.append(run)
        run = horizon.window_at(following) if (following := horizon.next_start(run)) else None
    return np.array(runs, float).reshape(-1, 2)


@dataclass(frozen=True)
class Present:
    """What the calendar says from one of its boundaries to the next."""

    span: Window  # for which all of this holds
    # Per resource: its current window; its first or last outside its dates; None if it has the
    # horizon's.
    windows: list[Window | None]
    open_resources: NDArray[np.bool_]  # within their dates
    open_products: NDArray[np.bool_]  # within their own dates, whatever they use


class Calendar:
    """A tenant's dates and refills, with resources and products in the document's order."""

    def __init__(
        self, horizon: Horizon, resources: Mapping[str, Resource], products: Mapping[str, Product]
    ) -> None:
        self._horizon, self._resources, self._products = horizon, resources, products
        self.refills = [each.refill for each in resources.values()]
        self.has_own_window = [each.has_own_window for each in resources.values()]
        self.resource_dates = [self._dates(f"resources.{n}", r) for n, r in resources.items()]
        self.product_dates = [self._dates(f"products.{n}", p) for n, p in products.items()]
        self.is_empty = not any(self.has_own_window) and set(self.product_dates) <= {ALWAYS}
        self._present: Present | None = None

    def _dates(self, path: str, item: Resource | Product) -> Window:
        if not (item.starts_at or item.ends_at):
            return ALWAYS
        self._need_wall_clock(f"{path}.{'starts_at' if item.starts_at else 'ends_at'}")
        starts, ends = ALWAYS
        if item.starts_at:
            starts = self._horizon.local(f"{path}.starts_at:", item.starts_at).timestamp()
        if item.ends_at:
            ends = self._horizon.local(f"{path}.ends_at:", item.ends_at).timestamp()
        if ends <= starts:
            raise ValueError(f"{path}.ends_at: must come after starts_at. Move one of them.")
        return Window(starts, ends)

    def _need_wall_clock(self, field: str) -> None:
        if self._horizon.measure != "time":
            raise ValueError(
                f"{field}: needs a wall clock. "
                f'Give the horizon "starts_at" in place of "{self._horizon.measure}".'
            )

    def window_at(self, resource: int, now: float) -> Window | None:
        """The resource's window at `now`, or the nearest one. None if it has the horizon's."""
        if not self.has_own_window[resource]:
            return None
        dates, refill = self.resource_dates[resource], self.refills[resource]
        if refill is None:
            return dates
        within = max(dates.starts, min(now, dates.ends - 0.001))
        period = period_at(refill, self._horizon.zone, within // 1)
        return Window(max(period.starts, dates.starts), min(period.ends, dates.ends))

    def windows(self, resource: int, now: float, until: float) -> Times:
        """The resource's windows that end after `now` and start before `until`: (start, end) rows.

        For a resource without its own, these are the runs of the horizon.
        """
        horizon, dates, refill = (
            self._horizon,
            self.resource_dates[resource],
            self.refills[resource],
        )
        if refill:
            edges = np.clip(_period_edges(refill, horizon.zone, now // 1, until), *dates)
            spans = np.column_stack((edges[:-1], edges[1:]))
        else:
            spans = (
                np.array([dates]) if self.has_own_window[resource] else _runs(horizon, now, until)
            )
        starts, ends = spans.T
        found: Times = spans[(ends > np.maximum(starts, now)) & (starts < until)]
        return found

    def at(self, now: float) -> Present:
        present = self._present
        if present is None or not present.span.holds(now):
            windows = [self.window_at(k, now) for k in range(len(self.refills))]
            edges = {*ALWAYS, *(t for w in (*windows, *self.product_dates) if w for t in w)}
            self._present = present = Present(
                Window(max(t for t in edges if t <= now), min(t for t in edges if t > now)),
                windows,
                np.array([starts <= now < ends for starts, ends in self.resource_dates], bool),
                np.array([starts <= now < ends for starts, ends in self.product_dates], bool),
            )
        return present

    def check(self) -> None:
        """Raise a ValueError for dates that contradict each other."""
        horizon = self._horizon
        goes_on = horizon.is_endless or horizon.repeat
        for name, resource in self._resources.items():
            if resource.refill:
                self._need_wall_clock(f"resources.{name}.refill")
            elif not resource.ends_at and (horizon.is_endless or (goes_on and resource.starts_at)):
                raise ValueError(
                    f"resources.{name}: would have to last for ever. "
                    'Give it a "refill" or an "ends_at".'
                    + (' Or give the horizon an "ends_at".' if horizon.is_endless else "")
                )
        if self.is_empty:
            return
        # A product that ended before the horizon starts is let be: horizons move on.
        first = horizon.window_at(0)
        last_moment = FOREVER if goes_on or not first else first.ends
        dates_of = dict(zip(self._resources, self.resource_dates, strict=True))
        for (name, product), own in zip(self._products.items(), self.product_dates, strict=True):
            spans = {"the product": own, "the horizon": Window(0.0, last_moment)}
            spans |= {quote(k): dates_of[k] for k, amount in product.uses.items() if amount}
            late = max(spans, key=lambda each: spans[each].starts)
            early = min(spans, key=lambda each: spans[each].ends)
            if spans[late].starts >= spans[early].ends:
                raise ValueError(
                    f"products.{name}: can never be given, since {early} ends before {late} "
                    "starts. Move one of those dates."
                )
