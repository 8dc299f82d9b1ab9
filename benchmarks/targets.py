"""Prints figures beside their targets, and fails at the end if any was missed."""

import sys


class Targets:
    """A printed table of figures, which counts the misses."""

    def __init__(self) -> None:
        self._missed = 0

    def show(self, what: str, figure: str, target: str = "", met: bool | None = None) -> None:
        verdict = "" if met is None else "met" if met else "MISSED"
        self._missed += verdict == "MISSED"
        print(f"{what:<60} {figure:>24}   {target:<22} {verdict}".rstrip(), flush=True)

    def finish(self) -> None:
        sys.exit(f"Targets missed: {self._missed}" if self._missed else 0)
