"""The options that `simulate` and `backtest` share."""

from pathlib import Path
from typing import Annotated

import typer

Policies = Annotated[
    list[str] | None,
    typer.Option(
        "--policy",
        metavar="NAME",
        help="A policy to play; repeat it to compare. One of tenant, re-ucb, ucb, re-sep, sep, "
        "re-ts, oracle or random, then any settings: re-ucb,rounding=largest.",
        show_default="tenant, sep, random, oracle",
    ),
]
Runs = Annotated[int, typer.Option(min=1, max=100_000, help="Runs of each policy.")]
Seed = Annotated[int, typer.Option(min=0, max=2**32, help="The first run's seed.")]
Jobs = Annotated[int | None, typer.Option(min=1, help="Processes.", show_default="all cores")]
Out = Annotated[Path, typer.Option(metavar="PATH", help="Writes PATH.html and PATH.json.")]

RUNS = 10
OUT = Path("allotter-report")
