"""Catches what goes wrong in the parts of a decision that a simpler rule can stand in for."""

from types import TracebackType
from typing import Literal, get_args

Part = Literal["forecast", "learner", "plan", "helper"]
PARTS: tuple[Part, ...] = get_args(Part)


class Guard:
    """A `with` block that ends at an exception, notes it, and lets the code after it go on."""

    __slots__ = "_found", "_part"

    def __init__(self, part: Part, found: dict[Part, Exception] | None) -> None:
        self._part, self._found = part, found

    def __enter__(self) -> None:
        return None

    def __exit__(self, _: object, error: BaseException | None, __: TracebackType | None) -> bool:
        if self._found is None or not isinstance(error, Exception):
            return False
        self._found.setdefault(self._part, error)
        return True


class Failures:
    """A guard for each part. If failures `are_fatal`, as in a simulation, the guards catch none."""

    def __init__(self, are_fatal: bool = False) -> None:
        self._found: dict[Part, Exception] = {}
        found = None if are_fatal else self._found
        self.forecast, self.learner = Guard("forecast", found), Guard("learner", found)
        self.plan = Guard("plan", found)

    def taken(self) -> dict[Part, Exception]:
        """Each part's first failure since the last call of this."""
        found = self._found.copy()
        self._found.clear()
        return found
