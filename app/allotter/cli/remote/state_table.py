"""/state for a person to read."""

import json
from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Column, Table

from allotter.cli.terminal import inert

Json = dict[str, Any]


def _figure(value: float | Decimal) -> str:
    """An estimate, to about four digits."""
    return f"{value:,.0f}" if abs(float(value)) >= 1000 else f"{float(value):.4g}"


def _amount(value: int | Decimal) -> str:
    """Capacity, to its last digit."""
    return f"{Decimal(value).normalize():,f}"


def _table(names: Sequence[str], figures: Sequence[str], rows: Iterable[Sequence[str]]) -> Table:
    columns = [Column(each, overflow="fold") for each in names]
    columns += [Column(each, justify="right", overflow="fold") for each in figures]
    table = Table(*columns, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for row in rows:
        table.add_row(*map(inert, row))
    return table


def _summary(state: Json) -> list[str]:
    horizon, totals = state["horizon"], state["totals"]
    status = horizon["status"].removeprefix("horizon_").replace("_", " ")
    clock = f", period {horizon['period']:,} of {horizon['periods']:,}" if horizon["period"] else ""
    if horizon["ends_at"]:
        clock = f", {horizon['starts_at']} to {horizon['ends_at']}"
    refusals = ", ".join(
        f"{count:,} {reason.replace('_', ' ')}"
        for reason, count in totals["refusals"].items()
        if count
    )
    return [
        f"{state['tenant']}: horizon {horizon['number']}, {status}, "
        f"{horizon['progress']:.1%} gone{clock}",
        f"Arrivals {totals['arrivals']:,}: {totals['assigned']:,} assigned, "
        f"{totals['refused']:,} refused" + (f" ({refusals})" if refusals else ""),
        f"Reward {_figure(totals['reward'])} from {totals['feedback']:,} reported, "
        f"projected {_figure(state['projected_reward'])}",
    ]


def _resources(resources: Json) -> Table:
    rows = (
        (
            name,
            *(_amount(each[field]) for field in ("capacity", "used", "remaining")),
            _figure(each["shadow_price"]),
        )
        for name, each in resources.items()
    )
    return _table(["Resource"], ["Capacity", "Used", "Left", "Shadow price"], rows)


def _model(model: Json) -> Table:
    rows = (
        (
            kind,
            product,
            *(_figure(pair[field]) for field in ("observations", "estimate", "upper_bound")),
            f"{pair['probability']:.1%}",
        )
        for kind, beliefs in model.items()
        for product, pair in beliefs["products"].items()
    )
    figures = ["Observed", "Estimate", "Upper bound", "Share"]
    return _table(["Customer type", "Product"], figures, rows)


def show_state(text: bytes) -> None:
    state = json.loads(text, parse_float=Decimal)
    console = Console(markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = 1000  # A row stays on one line, for grep.
    for line in _summary(state):
        console.print(inert(line))
    for part, table in (("resources", _resources), ("model", _model)):
        if state.get(part):
            console.line()
            console.print(table(state[part]))
    for warning in state["warnings"]:
        console.print(f"\nWarning: {inert(warning['message'])}", style="yellow")
