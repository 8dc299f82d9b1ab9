"""Allotter's own log, whose events are folded into one row for each decision."""

import itertools
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import replace

import orjson

from allotter.errors import Invalid, quote
from allotter.logs.tables.table import ROWS, Cell, Header, Table

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")
TEXTS = ("tenant", "decision_id", "customer_type", "product", "would_give", "baseline")


def is_own_log(header: Header) -> bool:
    return all(name in header for name in ("cursor", "event", "decision_id"))


def formula_safe(text: str) -> str:
    """Text that a spreadsheet will not run: an apostrophe goes before a formula's first sign."""
    return "'" + text if text.lstrip(" ").startswith(_FORMULA_STARTS) else text


def sortable(cursor: str) -> str:
    return "-".join(part.zfill(14) for part in cursor.split("-"))


def _restored(cell: Cell) -> Cell:
    return cell[1:] if cell.startswith("'") and formula_safe(cell[1:]) == cell else cell


class Decisions:
    """Each decision's latest event, in the order of the decisions. They are kept on disk."""

    def __init__(self) -> None:
        self.cursor: str | None = None  # of the latest event
        self._latest = ""
        self._database = sqlite3.connect("")
        self._database.execute(
            "CREATE TABLE decisions (id TEXT, open INT, cursor TEXT, line INT, row BLOB)"
        )
        self._database.execute("CREATE UNIQUE INDEX by_id ON decisions (id, open)")

    def close(self) -> None:
        self._database.close()

    def add(self, event: dict[str, Cell], line: int = 0) -> None:
        run, name = self._database.execute, str(event["decision_id"])
        cursor = sortable(str(event["cursor"]))
        known = run("SELECT cursor, row FROM decisions WHERE id = ? AND open", [name]).fetchone()
        earlier = orjson.loads(known[1]) if known else {}
        if known and cursor <= known[0]:  # Pages that overlap, or rows that were sorted.
            return
        # An exported row, which names its tenant, has its decision's time whatever its event.
        is_another = bool(event.get("tenant")) and event.get("at") != earlier.get("at")
        if known and (event["event"] == "decision" or is_another):  # The id was used again.
            run("UPDATE decisions SET open = NULL WHERE id = ? AND open", [name])
        elif known:
            # Only a decision's own event has its time and what the request held.
            stated = {key: cell for key, cell in event.items() if cell not in (None, "")}
            event = earlier | stated | {"at": earlier.get("at")}
            if earlier["event"] == "release":  # A reward that follows does not undo it.
                event["event"] = "release"
        run(
            "INSERT INTO decisions VALUES (?, 1, ?, ?, ?) ON CONFLICT (id, open) DO UPDATE "
            "SET cursor = excluded.cursor, line = excluded.line, row = excluded.row",
            [name, cursor, line, orjson.dumps(event, default=str)],
        )
        if cursor > self._latest:
            self._latest, self.cursor = cursor, str(event["cursor"])

    def __len__(self) -> int:
        return int(self._database.execute("SELECT count(*) FROM decisions").fetchone()[0])

    def add_table(self, table: Table) -> None:
        header = table.header
        names = list(header.names)
        for name in ("cursor", "event", "decision_id"):
            names[header.place(name)] = name
        texts = [names[header.place(name)] for name in TEXTS if name in header]
        for row, cells in enumerate(table.rows):
            event = dict(zip(names, cells, strict=True))
            for name in texts if table.separator else ():
                event[name] = _restored(event[name])
            try:
                self.add(event, table.lines[row])
            except (orjson.JSONEncodeError, UnicodeEncodeError):
                raise table.refusal(row, "is not UTF-8. Save the file as UTF-8.") from None

    def __iter__(self) -> Iterator[tuple[int, dict[str, Cell]]]:
        for line, row in self._database.execute("SELECT line, row FROM decisions ORDER BY rowid"):
            yield line, orjson.loads(row)


def folded(tables: Iterable[Table]) -> Iterator[Table]:
    """The same columns, with one row for each decision."""
    with closing(Decisions()) as decisions:
        try:
            for table in tables:
                decisions.add_table(table)
        except sqlite3.Error as error:
            cause = quote(str(error))
            raise Invalid(f"TMPDIR: cannot hold the log ({cause}). Make room there.") from None
        names, blank = list(table.header.names), "" if table.separator else None
        for name in ("cursor", "event", "decision_id"):
            names[table.header.place(name)] = name
        rest = iter(decisions)
        while batch := list(itertools.islice(rest, ROWS)):
            rows = [[event.get(name, blank) for name in names] for _, event in batch]
            yield replace(table, rows=rows, lines=[line for line, _ in batch])
