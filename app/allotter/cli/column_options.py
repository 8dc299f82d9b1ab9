"""The options with which `backtest` and `import` read a CSV log."""

from typing import Annotated, Literal

import typer

TypeColumn = Annotated[
    str, typer.Option(help="Or several, as a,b: their cells 1 and 0 mean the type 1/0.")
]
ProductColumn = Annotated[str, typer.Option(help="The product given.")]
RewardColumn = Annotated[str, typer.Option(help="What it earned.")]
DecimalMark = Annotated[
    Literal[".", ","] | None, typer.Option(help="The decimal mark, if the rewards do not tell.")
]
