"""/state for a person to read."""

import json
from collections.abc import Callable, Iterator
from decimal import Decimal
from typing import Any

from rich.table import Table

from allotter.cli.tables import figure, plain_console, table
from allotter.cli.terminal import inert

Json = dict[str, Any]


def _amount(value: int | Decimal) -> str:
    """Capacity, to its last digit."""
    return f"{Decimal(value).normalize():,f}"


def _summary(state: Json) -> list[str]:
    horizon, totals = state["horizon"], state["totals"]
    status = horizon["status"].removeprefix("horizon_").replace("_", " ")
    clock = f", period {horizon['period']:,} of {horizon['periods']:,}" if horizon["period"] else ""
    gone = f", {horizon['progress']:.1%} gone"
    if horizon["ends_at"]:
        clock = f", {horizon['starts_at']} to {horizon['ends_at']}"
    elif horizon["starts_at"]:
        gone, clock = "", f", from {horizon['starts_at']} without an end"
    is_endless = horizon["starts_at"] and not horizon["ends_at"]
    clock += f", now at {horizon['now']}" if "now" in horizon else ""
    released = f" ({totals['released']:,} released since)" if totals["released"] else ""
    refusals = ", ".join(
        f"{count:,} {reason.replace('_', ' ')}"
        for reason, count in totals["refusals"].items()
        if count
    )
    return [
        f"{state['tenant']}: horizon {horizon['number']}, {status}{gone}{clock}",
        f"Arrivals {totals['arrivals']:,}: {totals['assigned']:,} assigned{released}, "
        f"{totals['refused']:,} refused" + (f" ({refusals})" if refusals else ""),
        f"Reward {figure(totals['reward'])} from {totals['feedback']:,} reported, "
        f"projected {figure(state['projected_reward'])}" + (" in 28 days" if is_endless else ""),
    ]


def gain_sentence(lift: Json) -> str:
    groups = f"{lift['policy_arrivals']:,} arrivals, against {lift['holdout_arrivals']:,} held out"
    if not (total := lift["total"]):
        return f"Gain over the baseline: too early to tell, from {groups}"
    verdict = ", which may be chance" if total["low"] <= 0 <= total["high"] else ""
    return (
        f"Gain over the baseline {figure(total['estimate'])} (95%: {figure(total['low'])} to "
        f"{figure(total['high'])}){verdict}, from {groups}"
    )


def _findings(state: Json) -> Iterator[str]:
    if shadow := state.get("shadow"):
        yield (
            f"Shadow mode: would differ on {shadow['differed']:,} of {shadow['arrivals']:,} "
            f"arrivals, and gain {figure(shadow['modelled_gain'])} by the model alone"
        )
    elif lift := state.get("lift"):
        yield gain_sentence(lift)
    feedback = state.get("feedback", {})
    if (delay := feedback.get("typical_delay")) is not None:
        late = f"; {feedback['too_late']:,} came too late" if feedback["too_late"] else ""
        yield f"Rewards come after {figure(delay)} {feedback['delay_unit']} on average{late}"
    if last := state.get("activity", {}).get("last_call_at"):
        yield f"Last call {last}"


def _window(resource: Json) -> str:
    window = resource["window"]
    if window["status"] == "running":
        return f"{window['progress']:.0%} gone, to {window['ends_at']}"
    return "over" if window["status"] == "over" else f"from {window['starts_at']}"


# Heading: the field that a resource must have, and its text. A column that none has is left out.
_RESOURCE_COLUMNS: dict[str, tuple[str, Callable[[Json], str]]] = {
    "Capacity": ("capacity", lambda each: _amount(each["capacity"])),
    "Used": ("used", lambda each: _amount(each["used"])),
    "Left": ("remaining", lambda each: _amount(each["remaining"])),
    "Shadow price": ("shadow_price", lambda each: figure(each["shadow_price"])),
    "Ahead of pace": ("ahead_of_pace", lambda each: f"{float(each['ahead_of_pace']):+z.0%}"),
    "Minimum": ("minimum", lambda each: _amount(each["minimum"])),
    "Projected": ("projected_use", lambda each: figure(each["projected_use"])),
    "Still to be charged": ("awaited_charges", lambda each: figure(each["awaited_charges"])),
    "Window": ("window", _window),
}


def _resources(resources: Json) -> Table:
    columns = {
        heading: (field, text)
        for heading, (field, text) in _RESOURCE_COLUMNS.items()
        if any(field in each for each in resources.values())
    }
    rows = (
        [name, *(text(each) if field in each else "" for field, text in columns.values())]
        for name, each in resources.items()
    )
    return table(["Resource"], list(columns), rows)


def _differences(shadow: Json) -> Table:
    rows = (
        (each["given"] or "(refused)", each["would_give"] or "(refused)", f"{each['arrivals']:,}")
        for each in shadow["differences"]
    )
    return table(["Baseline gave", "Policy would give"], ["Arrivals"], rows)


def _context(context: Json) -> Table:
    rows = (
        (each["name"], each["kind"], f"{each['missing']:.0%}", f"{each['importance']:.0%}")
        for each in context["fields"][:20]
    )
    return table(["Context field", "Kind"], ["Missing", "Importance"], rows)


def _model(model: Json) -> Table:
    rows = (
        (
            kind,
            product,
            *(figure(pair[field]) for field in ("observations", "estimate", "upper_bound")),
            f"{pair['probability']:.1%}",
            figure(pair["given"]),
        )
        for kind, beliefs in model.items()
        for product, pair in beliefs["products"].items()
    )
    figures = ["Observed", "Estimate", "Upper bound", "Share", "Given"]
    return table(["Customer type", "Product"], figures, rows)


def show_state(text: bytes) -> None:
    state = json.loads(text, parse_float=Decimal)
    console = plain_console()
    for line in (*_summary(state), *_findings(state)):
        console.print(inert(line))
    parts = {"resources": _resources, "shadow": _differences, "context": _context, "model": _model}
    for part, table_of in parts.items():
        if state.get(part) and (shown := table_of(state[part])).row_count:
            console.line()
            console.print(shown)
    for warning in state["warnings"]:
        console.print(f"\nWarning: {inert(warning['message'])}", style="yellow")
