"""The entry point: names the commands, and turns problems into a message and an exit code."""

import sys
from typing import Annotated

import typer

from allotter import __version__
from allotter.cli.backtest import backtest
from allotter.cli.serve import serve
from allotter.cli.simulate import example, simulate
from allotter.errors import Problem

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
app.command()(serve)
app.command()(simulate)
app.command()(backtest)
app.command()(example)


def _show_version(asked: bool) -> None:
    if asked:
        print(__version__)
        raise typer.Exit


@app.callback()
def _allotter(
    _version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    """Live allocation that learns rewards and never oversells."""


def main() -> None:
    try:
        app(prog_name="allotter")
    except Problem as problem:
        print(f"allotter: {problem.body()['detail']}", file=sys.stderr)
        sys.exit(1)
