"""What a tenant has used, seen and learned. A decision depends on this and the document alone."""

import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, Self

import numpy as np

from allotter.ledger.effects import Step, applied
from allotter.ledger.fits import Fit
from allotter.ledger.reasons import GROUPS, Phase
from allotter.ledger.rows import (
    SEPARATOR,
    Counter,
    Head,
    PairSums,
    Row,
    Settled,
    Totals,
    counter_row,
    totals_row,
)
from allotter.tenant.calendar import Present
from allotter.tenant.catalog import Catalog, FloatArray, IntArray
from allotter.tenant.horizon import STEPS, Window
from allotter.tenant.values import MILLIONTHS


class Evidence(NamedTuple):
    """All that was learned, per pair, with old rewards faded."""

    count: FloatArray  # type: ignore[assignment]  # n_ij
    total: FloatArray  # s_ij
    squares: FloatArray
    pending: FloatArray  # open decisions whose reward has not come
    cubes: FloatArray
    given: FloatArray  # assignments
    reports: FloatArray  # that changed a reward,
    waited: FloatArray  # and the sum of their delays, in the unit of `Ledger.elapsed`


_Reader = Callable[["Ledger", Any, Row], None]
_HEAD_COLUMNS, _PAIR_COLUMNS = len(Head._fields), len(PairSums._fields)
_new_tuple = tuple.__new__  # A named tuple's own constructor takes four times as long.


class Ledger:
    """A tenant's rows, and the same as arrays in the order of its catalog."""

    def __init__(self, catalog: Catalog) -> None:
        self.catalog = catalog
        self.horizon = catalog.document.horizon
        self.head = Head()
        self.window: Window | None = None
        self.fits: dict[str, Fit] = {}
        self.bills: dict[bytes, dict[str, int]] = {}  # by digest
        self.rows: dict[str, Row] = {}  # in a copy, only those that have changed since
        self._earlier_rows: dict[str, Row] = {}
        self._readers: dict[str, tuple[_Reader, Any] | None] = {}

        # The rows of Evidence. A reward at h half-lives weighs 2^(h - floor(head.half_lives)).
        self.sums: FloatArray = np.zeros((len(Evidence._fields), catalog.pairs))
        # In each resource's current window: by everybody, then by each group of a holdout.
        groups = len(GROUPS) if catalog.document.holdout else 0
        self.usage: IntArray = np.zeros((1 + groups, len(catalog.resources)), dtype=np.int64)
        self.traffic: FloatArray = np.zeros((len(catalog.types), STEPS))
        self.seen: FloatArray = np.zeros(len(catalog.types))  # traffic, summed per type
        self.settled: dict[tuple[int, int], Settled] = {}  # by product and resource
        self.present: Present | None = None  # what the calendar says, if there is one

    def copy(self) -> Self:
        twin = object.__new__(type(self))
        twin.__dict__.update(self.__dict__)
        twin.sums, twin.usage, twin.fits = self.sums.copy(), self.usage.copy(), self.fits.copy()
        twin.traffic, twin.seen = self.traffic.copy(), self.seen.copy()
        if self._earlier_rows:
            twin.rows = self.rows.copy()
        else:
            twin.rows, twin._earlier_rows = {}, self.rows
        return twin

    def detached(self) -> Self:
        """A copy that shares no row with this one, for a reader that takes its time."""
        twin = self.copy()
        twin.rows, twin._earlier_rows, twin._readers = twin._earlier_rows | twin.rows, {}, {}
        return twin

    def row(self, name: str) -> Row:
        """Empty if there is none."""
        return self.rows.get(name) or self._earlier_rows.get(name, ())

    def totals(self, horizon: float | None = None) -> Totals:
        return Totals(*self.row(totals_row(horizon or self.head.horizon)))

    @property
    def used(self) -> IntArray:
        used: IntArray = self.usage[0]
        return used

    @property
    def fading(self) -> float:
        """The factor that brings `sums` up to the present."""
        return float(2.0 ** -(self.head.half_lives % 1))

    def evidence(self) -> Evidence:
        return Evidence(*(self.sums * self.fading if self.head.half_lives else self.sums))

    def elapsed(self, now: float) -> float:
        """The clock by which delays are measured: seconds, or arrivals without a wall clock."""
        return self.head.steady(now) if self.window else self.head.total_arrivals

    def phase(self, now: float) -> Phase:
        if self.window:
            if now < self.window.starts:
                return "not_started"
            return "running" if now < self.window.ends else "horizon_over"
        over = self.horizon.arrivals is not None and self.head.arrivals >= self.horizon.arrivals
        return "horizon_over" if over else "running"

    def progress(self, now: float, period: int | None = None) -> float:
        """The share of the horizon that is behind us, from 0 to 1. Always 0 if it has no end."""
        if self.horizon.is_endless:
            return 0.0
        if self.window:
            share = (now - self.window.starts) / (self.window.ends - self.window.starts)
        elif self.horizon.periods:
            share = (max(self.head.period, period or 1) - 1) / self.horizon.periods
        else:
            share = self.head.arrivals / (self.horizon.arrivals or 1)
        return min(1.0, max(0.0, share))

    def step(self, now: float, period: int | None = None) -> int:
        steps = self.horizon.steps
        return min(steps - 1, int(self.progress(now, period) * steps + 1e-9))

    def watched_from(self) -> float:
        """The progress at which this horizon began to count traffic."""
        return self.progress(self.head.opened) if self.window else 0.0

    def window_start(self, resource: int) -> float:
        """When the resource's own current window began; 0 if it has the horizon's."""
        window = self.present and self.present.windows[resource]
        return window.starts if window else 0.0

    def counted_since(self, resource: int) -> float:
        """The same as a steady time. A counter that was last used before it counts as 0."""
        starts = self.window_start(resource)
        return starts and self.head.steady(starts)

    def move_to(self, now: float) -> None:
        """Make `usage` that of the windows at this time."""
        calendar = self.catalog.calendar
        if calendar.is_empty or (self.present and self.present.span.holds(now)):
            return
        self.present = calendar.at(now)
        for resource, name in enumerate(self.catalog.resources):
            for place, group in enumerate((None, *GROUPS)[: len(self.usage)]):
                row = self.row(counter_row(name, calendar.has_own_window[resource], group))
                self._read_counter((place, resource), row)

    def apply(self, steps: Iterable[Step]) -> None:
        rows, earlier, readers = self.rows, self._earlier_rows, self._readers
        for step in steps:
            name = step[1]
            row = applied(step, rows.get(name) or earlier.get(name, ()))
            if reader := readers.get(name):  # What `set_row` does, without the cost of the call.
                rows[name] = row
                reader[0](self, reader[1], row)
            else:
                self.set_row(name, row)

    def set_row(self, name: str, row: Row) -> None:
        """A row about something that the document no longer has is kept, but not read."""
        self.rows[name] = row
        try:
            reader = self._readers[name]
        except KeyError:
            reader = self._readers[name] = self._reader_of(name)
        if reader:
            reader[0](self, reader[1], row)

    def _reader_of(self, name: str) -> tuple[_Reader, Any] | None:
        catalog, (table, _, rest) = self.catalog, name.partition(":")
        first, _, second = rest.partition(SEPARATOR)
        if table == "head":
            return Ledger._read_head, None
        if table == "pair" and (pair := catalog.find_pair(first, second)) is not None:
            return Ledger._read_pair, pair
        if table == "seen":
            step, _, customer_type = rest.partition(":")
            if customer_type in catalog.type_index:
                return Ledger._read_traffic, (catalog.type_index[customer_type], int(step))
        elif table == "settled":
            if first in catalog.product_index and second in catalog.resource_index:
                place = catalog.product_index[first], catalog.resource_index[second]
                return Ledger._read_settled, place
        elif (resource := catalog.resource_index.get(first)) is not None:
            for index, group in enumerate((None, *GROUPS)[: len(self.usage)]):
                if name == counter_row(first, catalog.calendar.has_own_window[resource], group):
                    return Ledger._read_counter, (index, resource)
        return None

    def _read_head(self, _: None, row: Row) -> None:
        before, head = self.head, _new_tuple(Head, row) if len(row) == _HEAD_COLUMNS else Head(*row)
        if head.half_lives and (times := math.floor(head.half_lives) - before.half_lives // 1):
            self.sums *= 2.0 ** -max(times, -1000)
        if head.ends != before.ends or head.starts != before.starts:
            self.window = Window(head.starts, head.ends) if head.ends else None
        self.head = head

    def _read_pair(self, pair: int, row: Row) -> None:
        sums = _new_tuple(PairSums, row) if len(row) == _PAIR_COLUMNS else PairSums(*row)
        total, squares = sums.total + sums.total_lost, max(0.0, sums.squares + sums.squares_lost)
        cubes = sums.cubes + sums.cubes_lost
        if sums.cubed < sums.rewards:
            guess = _likely_cubes(sums.rewards, total, squares)
            cubes += guess * (1 - sums.cubed / sums.rewards)
        waited = sums.waited_seconds if self.window else sums.waited_arrivals
        column = sums.rewards, total, squares, sums.pending, cubes, sums.given, sums.reports, waited
        self.sums[:, pair] = column
        if behind := self.head.half_lives // 1 - sums.scale:
            self.sums[:, pair] *= 2.0**-behind

    def _read_counter(self, place: tuple[int, int], row: Row) -> None:
        if not row or (self.present and Counter(*row).last < self.counted_since(place[1])):
            self.usage[place] = 0
        else:
            amount = int(row[0]) * MILLIONTHS + int(row[1])
            self.usage[place] = amount if amount < 2**62 else 2**62

    def _read_traffic(self, place: tuple[int, int], row: Row) -> None:
        self.seen[place[0]] = self.seen.item(place[0]) + (row[0] - self.traffic.item(place))
        self.traffic[place] = row[0]

    def _read_settled(self, place: tuple[int, int], row: Row) -> None:
        self.settled = self.settled | {place: Settled(*row)}  # Copies share the old one.


def _likely_cubes(count: float, total: float, squares: float) -> float:
    """Format 1 kept no cubes. Its rewards are taken to be symmetric, or else 0 and one size."""
    mean = total / count
    cubes = 3 * mean * squares - 2 * mean * mean * total
    return max(cubes, squares * squares / total) if total > 0 and squares <= total**2 else cubes
