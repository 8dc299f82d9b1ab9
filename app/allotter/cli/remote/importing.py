"""`allotter import`: a log is read here, and only its summary is sent."""

import shlex
from pathlib import Path
from typing import Any

from allotter.cli.progress import reading
from allotter.cli.remote.tenant import RemoteTenant
from allotter.cli.tables import counted, figure, plain_console, table
from allotter.cli.terminal import inert
from allotter.formats import json_text
from allotter.logs.columns import Columns
from allotter.logs.reward_log import LogReader
from allotter.logs.tally import Tally, tally
from allotter.tenant.catalog import Catalog

_MOST_BYTES = 60 * 2**20  # The route takes 64 MB.


def import_log(
    remote: RemoteTenant, file: Path, columns: Columns, import_id: str | None, dry_run: bool
) -> None:
    catalog = Catalog(remote.document())
    with reading(file) as source:
        reader = LogReader(source, catalog, columns)
        summary = _summary(tally(reader, catalog))
    query = {"import_id": import_id, "dry_run": dry_run}
    receipt = remote.send("POST", "/history/summary", summary, query).json()

    console, rows = plain_console(), counted(receipt["rows"], "row")
    if receipt["status"] == "duplicate":
        console.print(f"Nothing changed: {remote.name} has these rows already.")
    elif dry_run:
        console.print(f"Would import {rows} into {remote.name}. Nothing changed.")
    else:
        console.print(f"Imported {rows} into {remote.name}.")
    if reader.left_out:
        causes = ", ".join(f"{count:,} {cause}" for cause, count in reader.left_out.items())
        console.print(f"Decisions left out: {causes}.")
    console.line()
    lines = (_line(name, each) for name, each in receipt["products"].items())
    console.print(table(["Product"], ["Rows", "Mean reward", "± (95%)"], lines))
    if not dry_run or receipt["status"] == "duplicate":
        undo = f"allotter import {remote.name} --undo {shlex.quote(receipt['import_id'])}"
        console.print(f"\nTo undo it: {inert(undo)}", soft_wrap=True)


def undo_import(remote: RemoteTenant, import_id: str) -> None:
    receipt = remote.send("DELETE", "/history", query={"import_id": import_id}).json()
    print(f"Took {counted(receipt['rows'], 'row')} out of {remote.name}.")


def _line(name: str, product: dict[str, Any]) -> list[str]:
    margin = "" if product["margin"] is None else figure(product["margin"])
    return [name, f"{product['rows']:,}", figure(product["mean"]), margin]


def _summary(log: Tally) -> bytes:
    pairs = [
        {"customer_type": kind, "product": product, "rows": int(rows)}
        | dict(zip(("total", "squares", "cubes"), powers, strict=True))
        for (kind, product), (rows, *powers) in zip(log.pairs, log.sums.tolist(), strict=True)
    ]
    examples = [each._asdict() for each in log.examples]
    while True:
        body = json_text.dumps({"digest": log.digest, "pairs": pairs, "examples": examples})
        if len(body) <= _MOST_BYTES or not examples:
            return body
        examples = examples[len(examples) // 2 + 1 :]
