"""The options with which `init`, `backtest` and `import` read a log."""

from typing import Annotated, Literal

import typer

LOG = "Past assignments, one a row: CSV, JSON, JSON Lines, xlsx or Parquet, gzipped or not."

TypeColumn = Annotated[
    str, typer.Option(help="Or several, as a,b: their cells 1 and 0 mean the type 1/0.")
]
ProductColumn = Annotated[str, typer.Option(help="The product given.")]
RewardColumn = Annotated[str, typer.Option(help="What it earned.")]
ContextColumns = Annotated[
    str | None,
    typer.Option(
        help='What was known before the decision, as a,b; "" for nothing.',
        show_default="the objects in `context`",
    ),
]
CountColumn = Annotated[
    str | None, typer.Option(help="How many assignments a row's total reward is for.")
]
DecimalMark = Annotated[
    Literal[".", ","] | None, typer.Option(help="The decimal mark, if the rewards do not tell.")
]
Sheet = Annotated[str | None, typer.Option(help="The sheet of a workbook.")]
