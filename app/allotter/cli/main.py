"""The entry point: names the commands, and turns problems into a message and an exit code.

Each command imports what it needs when it runs, so that --help answers at once.
"""

import io
import sys
from collections.abc import Callable
from typing import Annotated

import typer

from allotter import __version__
from allotter.cli.backtest import backtest
from allotter.cli.demo.command import demo
from allotter.cli.init import init
from allotter.cli.remote.commands import apply, export, import_history, log, restore, state
from allotter.cli.serve import serve
from allotter.cli.simulate import example, simulate
from allotter.cli.terminal import inert
from allotter.errors import Problem

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
_COMMANDS: dict[str, dict[str, Callable[..., None]]] = {
    "Run": {"demo": demo, "serve": serve},
    "Call a running service": {
        "apply": apply,
        "state": state,
        "import": import_history,
        "log": log,
        "export": export,
        "restore": restore,
    },
    "Try before deploying": {
        "init": init,
        "example": example,
        "simulate": simulate,
        "backtest": backtest,
    },
}
for _panel, _commands in _COMMANDS.items():
    for _name, _command in _commands.items():
        app.command(_name, rich_help_panel=_panel)(_command)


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
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # Not every terminal has every letter.
    try:
        app(prog_name="allotter")
    except Problem as problem:
        lines = map(inert, str(problem).split("\n"))
        print("allotter:", "\n  ".join(lines), file=sys.stderr)
        sys.exit(1)
