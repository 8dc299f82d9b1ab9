"""`allotter demo`."""

from typing import Annotated

import typer


def demo(
    port: Annotated[
        int | None,
        typer.Option(min=0, max=65535, help="0 takes any.", show_default="8000, or any if busy"),
    ] = None,
    then_exit: Annotated[
        bool, typer.Option("--exit", help="Stop after the first horizon.")
    ] = False,
) -> None:
    """Start a throwaway service, and play an example's traffic at it."""
    from allotter.cli.demo.hosting import host_demo

    host_demo(port, then_exit)
