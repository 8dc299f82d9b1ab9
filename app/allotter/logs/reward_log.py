"""A user's log of past rewards, matched to a tenant's pairs."""

import itertools
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from allotter.errors import Invalid, no_such
from allotter.logs import counts, own_log
from allotter.logs.columns import PROBABILITIES, Columns, listed
from allotter.logs.context import ContextColumns, json_cell
from allotter.logs.matching import NOTHING, Matcher, type_names
from allotter.logs.numbers import NumberColumn
from allotter.logs.pairs import LogPairs
from allotter.logs.source import Source
from allotter.logs.tables.reading import read_tables
from allotter.logs.tables.table import Table
from allotter.tenant.catalog import BoolArray, Catalog, FloatArray, IntArray
from allotter.tenant.values import MAX_MAGNITUDE

_USUAL = Columns()


@dataclass(frozen=True)
class RewardLog:
    """One entry per row, in the file's order. What the log does not say is None."""

    pairs: IntArray  # as `LogPairs` numbers them, so a retired one is beyond the catalog's
    rewards: FloatArray
    counts: IntArray | None = None  # how many equal assignments each entry stands for
    contexts: NDArray[np.object_] | None = None  # a dict for each entry
    probabilities: FloatArray | None = None  # with which the product was given
    types: IntArray | None = None  # needed where a pair may be NOTHING or retired
    allowed: NDArray[np.object_] | None = None  # the products that could be given; None for all
    held_out: BoolArray | None = None

    def _parts(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def take(self, rows: IntArray | BoolArray) -> Self:
        parts = self._parts().items()
        return replace(self, **{name: part[rows] for name, part in parts if part is not None})

    def weights(self) -> IntArray:
        return np.ones(len(self.pairs), np.int64) if self.counts is None else self.counts

    def type_indexes(self, catalog: Catalog) -> IntArray:
        return catalog.pair_type[self.pairs] if self.types is None else self.types

    @classmethod
    def joined(cls, logs: Sequence[Self]) -> Self:
        whole = {}
        for name in logs[0]._parts():
            parts = [getattr(log, name) for log in logs]
            if any(part is not None for part in parts):
                # Only a column of objects can be lacking in some rows.
                lacking = (np.full(len(log.pairs), None) for log in logs)
                whole[name] = np.concatenate(
                    [b if a is None else a for a, b in zip(parts, lacking, strict=True)]
                )
        return cls(**whole)


class LogReader:
    """Gives a log in parts. A fault may be found at its end, so act only once all are read.

    To judge a policy takes `every_arrival`: also the refusals in Allotter's own log and its
    decisions without a reward, whose reward is then NaN, and a column of probabilities if any.
    `retired` names the products that the tenant is known to have had.
    """

    def __init__(
        self,
        source: Source,
        catalog: Catalog,
        columns: Columns = _USUAL,
        every_arrival: bool = False,
        retired: Iterable[str] = (),
    ) -> None:
        self._every_arrival = every_arrival
        self.probability_column = columns.probability
        self._source, self._catalog, self._columns = source, catalog, columns
        self._feedback = catalog.document.feedback
        self._typed = len(catalog.types) > 1 or columns.customer_type != _USUAL.customer_type
        self._required = columns.required(self._typed)
        self.pairs = LogPairs(catalog, retired)
        self._numbers: dict[str, NumberColumn] = {}
        self._contexts = ContextColumns(listed(columns.context), self._tables, columns.decimal)
        self.own = False  # whether it is Allotter's own log
        self.left_out: Counter[str] = Counter()  # decisions of Allotter's own log, by cause
        self.retired_rows = 0  # that were given out, and whose pair the catalog lacks
        self.rows_of_gone_types = 0  # that were left out of `every_arrival`

    def _tables(self) -> Any:
        return read_tables(self._source, self._required, self._columns.sheet)

    def __iter__(self) -> Iterator[RewardLog]:
        columns, empty, only_retired = self._columns, True, True
        with closing(self._tables()) as rest:
            first = next(rest)
            self.own = own_log.is_own_log(first.header)
            # An import matches loosely in any log, since stored digests are of the matched names.
            matcher = Matcher(self.pairs, self.own, literally=self.own and self._every_arrival)
            tables: Iterator[Table] = itertools.chain([first], rest)
            if self.own:
                tables = own_log.folded(tables)
            elif columns.count is None:
                counts.refuse_totals(first, self._required)
            if self._every_arrival and columns.probability is None:
                usual = (name for name in PROBABILITIES if name in first.header)
                others = (name for name in usual if name not in self._required)
                self.probability_column = next(others, None)
            for table in tables:
                types, pairs = self._pairs(table, matcher)
                if not matcher.faults and len((part := self._part(table, types, pairs)).pairs):
                    rewarded, is_retired = (
                        ~np.isnan(part.rewards),
                        part.pairs >= self._catalog.pairs,
                    )
                    empty = empty and not rewarded.any()
                    only_retired = only_retired and not (rewarded & ~is_retired).any()
                    self.retired_rows += int(part.weights()[is_retired].sum())
                    yield part
        if matcher.faults:
            raise matcher.refusal(self._source.name)
        if self.own and (strangers := matcher.strangers()):
            raise Invalid(
                f"{self._source.name}: holds none of the tenant's products, so it may be another "
                f"tenant's log: {no_such('product', strangers[0], self._catalog.products)}"
            )
        if self._every_arrival and only_retired and (self.retired_rows or self.rows_of_gone_types):
            raise Invalid(
                f"{self._source.name}: has no reward for a customer type and product that the "
                "tenant still has. Use a later log, or an earlier document."
            )
        if empty:
            raise Invalid(
                f"{self._source.name}: has no assignment with a reward. Add some or, if no "
                "feedback means a reward of 0, set the tenant's feedback.default_reward."
            )

    def _pairs(self, table: Table, matcher: Matcher) -> tuple[IntArray, IntArray]:
        columns, types = self._columns, np.zeros(len(table), np.int64)
        stated = "customer_types" in self._catalog.document.model_fields_set
        if self._typed or (stated and columns.customer_type in table.header):
            names = type_names(table, listed(columns.customer_type))
            types = matcher.indexes(table, "customer type", names)
        products = matcher.indexes(table, "product", table.texts(columns.product))
        return types, matcher.pairs(table, types, products)

    def _read(self, table: Table, name: str) -> FloatArray:
        if name not in self._numbers:
            self._numbers[name] = NumberColumn(name, self._tables, self._columns.decimal)
        return self._numbers[name].read(table)

    def _part(self, table: Table, types: IntArray, pairs: IntArray) -> RewardLog:
        columns = self._columns
        rewards, kept = self._read(table, columns.reward), np.ones(len(table), bool)
        repeats = self._counts(table, columns.count) if columns.count else np.ones(len(table))
        if self._feedback.default_reward is not None:
            rewards = np.where(np.isnan(rewards), self._feedback.default_reward * repeats, rewards)
        if self.own:
            for cause, rows in {
                "refused": pairs == NOTHING,
                "released": np.array(table.texts("event")) == "release",
                "without a reward": np.isnan(rewards),
            }.items():
                self.left_out += Counter({cause: int((kept & rows).sum())})
                kept &= ~rows
        self._check(table, rewards / np.maximum(repeats, 1), kept & (repeats > 0))
        contexts = None if columns.context == "" else self._contexts.read(table)
        log = RewardLog(
            pairs,
            rewards,
            contexts=None if contexts is None else np.array(contexts, dtype=object),
            probabilities=self._probabilities(table, kept),
            types=types if self._every_arrival else None,
        )
        if self.own and self._every_arrival:
            rewards = np.where(kept, rewards, np.nan)
            log = replace(log, rewards=rewards, allowed=self._allowed(table))
            log = replace(log, held_out=_is_among(table, "group", "holdout"))
            arrived = ~_is_among(table, "reason", "not_started", "horizon_over")
            has_gone = types >= len(self._catalog.types)  # No such customer arrives any more.
            self.rows_of_gone_types += int((arrived & has_gone).sum())
            return log.take(arrived & ~has_gone)
        log = log.take(kept & (repeats > 0))
        if not columns.count:
            return log
        rows, sizes, each = counts.spread(
            log.rewards, repeats[kept & (repeats > 0)], self._feedback
        )
        return replace(log.take(rows), rewards=sizes, counts=each)

    def _allowed(self, table: Table) -> NDArray[np.object_]:
        allowed, products = np.full(len(table), None), self._catalog.product_index
        for row, cell in enumerate(table.column("allowed") if "allowed" in table.header else ()):
            if isinstance(names := json_cell(cell), list):
                allowed[row] = [products[name] for name in map(str, names) if name in products]
        return allowed

    def _counts(self, table: Table, name: str) -> FloatArray:
        values = self._read(table, name)
        wrong = ~((values >= 0) & (values <= counts.MAX_COUNT) & (values == np.round(values)))
        if wrong.any():
            cause = f"{name}: must be a whole number from 0 to 10^12. Check it, and --decimal."
            raise table.refusal(int(wrong.argmax()), cause)
        return values

    def _probabilities(self, table: Table, kept: BoolArray) -> FloatArray | None:
        if not (name := self.probability_column):
            return None
        values = self._read(table, name)
        if (wrong := kept & ~((values > 0) & (values <= 1))).any():
            raise table.refusal(
                int(wrong.argmax()),
                f"{name}: must be above 0 and at most 1: the chance that this product had. "
                'If the column holds something else, add --probability-column "".',
            )
        return values

    def _check(self, table: Table, rewards: FloatArray, kept: BoolArray) -> None:
        name, rows = self._columns.reward, np.flatnonzero(kept)
        if not len(rows):
            return
        for row in sorted(rows[[rewards[rows].argmin(), rewards[rows].argmax()]].tolist()):
            if np.isnan(rewards[row]):
                raise table.refusal(
                    row,
                    f"{name}: is empty. If that means that nothing was earned, set the tenant's "
                    "feedback.default_reward to 0. Otherwise fill it in.",
                )
            if abs(rewards[row]) > MAX_MAGNITUDE:
                raise table.refusal(row, f"{name}: must be within ±10^15. Count in a larger unit.")
            if objection := self._feedback.objection(float(rewards[row])):
                raise table.refusal(row, f"{name}: {objection}")


def _is_among(table: Table, column: str, *values: str) -> BoolArray:
    if column not in table.header:
        return np.zeros(len(table), bool)
    return np.isin(table.texts(column), values)


def read_log(
    data: bytes | Source, catalog: Catalog, columns: Columns = _USUAL, source: str = "body"
) -> RewardLog:
    """All rows at once, or an error that names the line and the cause."""
    opened = Source(source, data) if isinstance(data, bytes) else data
    return RewardLog.joined(list(LogReader(opened, catalog, columns)))
