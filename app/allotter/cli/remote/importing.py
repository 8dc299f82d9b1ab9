"""`allotter import`: a log is read here, and only its summary is sent."""

import shlex
from dataclasses import replace
from pathlib import Path
from typing import Any

from allotter.cli.progress import reading
from allotter.cli.remote.client import Refused
from allotter.cli.remote.tenant import RemoteTenant
from allotter.cli.tables import counted, figure, plain_console, table
from allotter.cli.terminal import inert
from allotter.errors import Invalid
from allotter.formats import json_text
from allotter.logs.columns import Columns
from allotter.logs.reward_log import LogReader
from allotter.logs.tally import Tally, tally
from allotter.tenant.catalog import Catalog

_MOST_BYTES = 60 * 2**20  # The route takes 64 MB.


def import_log(
    remote: RemoteTenant, file: Path, columns: Columns, import_id: str | None, dry_run: bool
) -> None:
    catalog, retired = Catalog(remote.document()), _retired_products(remote)
    with reading(file) as source:
        reader = LogReader(source, catalog, columns, retired=retired or ())
        log = tally(reader, reader.pairs)
    if retired is None:
        summary = _summary(_without_retired(log, catalog, file))
    else:
        summary = _summary(log, own_log=reader.own)
    query = {"import_id": import_id, "dry_run": dry_run}
    receipt = remote.send("POST", "/history/summary", summary, query).json()

    console, rows = plain_console(), counted(receipt["rows"], "row")
    if receipt["status"] == "duplicate":
        console.print(f"Nothing changed: {remote.name} has these rows already.")
    elif dry_run:
        console.print(f"Would import {rows} into {remote.name}. Nothing changed.")
    else:
        console.print(f"Imported {rows} into {remote.name}.")
    if reader.retired_rows:
        has_gone_types = any(kind not in catalog.type_index for kind, _ in log.pairs)
        fate = "What they teach applies if the name returns."
        if retired is None:
            fate = "This service is too old to take them."
        console.print(
            f"Rows of retired products{' or customer types' * has_gone_types}: "
            f"{reader.retired_rows:,}. {fate}"
        )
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


def _retired_products(remote: RemoteTenant) -> list[str] | None:
    """None if the service is too old to list them, and so to take their rows."""
    try:
        state = json_text.loads(remote.state("retired"), "the answer")
    except Refused as refusal:
        if refusal.kind != "invalid":
            raise
        return None
    return list(state["retired"]["products"])


def _without_retired(log: Tally, catalog: Catalog, file: Path) -> Tally:
    """The digest stays that of all rows, so that the file still counts only once."""
    kept = [n for n, names in enumerate(log.pairs) if catalog.find_pair(*names) is not None]
    if not kept:
        raise Invalid(
            f"{file}: has only rows of retired products, which this service is too old to take. "
            "Upgrade it."
        )
    pairs = [log.pairs[n] for n in kept]
    examples = [each for each in log.examples if catalog.find_pair(*each[:2]) is not None]
    return replace(log, pairs=pairs, sums=log.sums[kept], examples=examples)


def _line(name: str, product: dict[str, Any]) -> list[str]:
    margin = "" if product["margin"] is None else figure(product["margin"])
    return [name, f"{product['rows']:,}", figure(product["mean"]), margin]


def _summary(log: Tally, own_log: bool = False) -> bytes:
    pairs = [
        {"customer_type": kind, "product": product, "rows": int(rows)}
        | dict(zip(("total", "squares", "cubes"), powers, strict=True))
        for (kind, product), (rows, *powers) in zip(log.pairs, log.sums.tolist(), strict=True)
    ]
    examples = [each._asdict() for each in log.examples]
    fields = {"digest": log.digest, "pairs": pairs} | ({"own_log": True} if own_log else {})
    while True:
        body = json_text.dumps(fields | {"examples": examples})
        if len(body) <= _MOST_BYTES or not examples:
            return body
        examples = examples[len(examples) // 2 + 1 :]
