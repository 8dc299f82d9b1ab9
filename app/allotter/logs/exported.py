"""The file that `allotter log` writes: one row for each decision, as CSV or JSON Lines."""

import csv
import io
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import orjson

from allotter.errors import Invalid
from allotter.logs.context import json_cell
from allotter.logs.own_log import TEXTS, Decisions, formula_safe
from allotter.logs.tables.table import Cell

Row = dict[str, Cell]

_NUMBERS = ("horizon", "probability", "expected_reward", "reward")
_NESTED = ("context", "allowed", "chances", "parts", "used")
COLUMNS = (
    *("at", "decision_id", "customer_type", "product", "reason", "group", "would_give", "baseline"),
    *_NUMBERS,
    *_NESTED,
    *("tenant", "event", "cursor"),  # The last two are those of the decision's latest event.
)
HEADER = (",".join(COLUMNS) + "\r\n").encode()


def rows(decisions: Decisions, tenant: str, default_reward: float | None) -> Iterator[Row]:
    for _, event in decisions:
        row = {name: None if event.get(name) == "" else event.get(name) for name in COLUMNS}
        for name in _NESTED:
            row[name] = json_cell(row[name])
        for name in _NUMBERS:
            if isinstance(text := row[name], str):
                row[name] = _number(text, name)
        if row["reward"] is None and row["product"] and row["event"] != "release":
            row["reward"] = default_reward
        yield row | {"tenant": tenant}


def _number(text: str, name: str) -> float:
    try:
        return int(text) if name == "horizon" else float(text)
    except ValueError:
        raise Invalid(
            f"{name}: the file's numbers were changed since it was written. "
            "Add --replace, or name another file."
        ) from None


def _as_csv(decisions: Iterable[Row]) -> Iterator[bytes]:
    yield HEADER
    for row in decisions:
        for name in _NESTED:
            row[name] = None if row[name] is None else orjson.dumps(row[name]).decode()
        for name in TEXTS:
            row[name] = row[name] and formula_safe(row[name])
        line = io.StringIO()
        csv.writer(line, quoting=csv.QUOTE_NONNUMERIC).writerow(row.values())
        yield line.getvalue().encode()


def _as_json_lines(decisions: Iterable[Row]) -> Iterator[bytes]:
    return (orjson.dumps(row, option=orjson.OPT_APPEND_NEWLINE) for row in decisions)


def format_of(file: Path) -> Callable[[Iterable[Row]], Iterator[bytes]]:
    suffix = file.suffix.lower()
    if suffix in (".json", ".gz", ".zip", ".xlsx", ".xls", ".parquet"):
        raise Invalid(f"{file}: the log is written as CSV or JSON Lines. Name it .csv or .jsonl.")
    return _as_json_lines if suffix in (".jsonl", ".ndjson") else _as_csv
