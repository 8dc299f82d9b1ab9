"""What a call does to a tenant: a list of steps on named rows, which knows no feature's rules.

`store/lua/rows.lua` applies steps to Redis, and `applied` here does the same in memory.
"""

import math
from collections.abc import Sequence
from typing import Any, Literal

from allotter.ledger.fits import Fit
from allotter.ledger.rows import Row
from allotter.tenant.values import MILLIONTHS

Operation = tuple[int, float, float]
"""What to do, to which column, and with which number."""
ADD = 0
ADD_EXACTLY = 1  # keeps what rounding drops in the next column, so a correction leaves no trace
ADD_UNSIGNED = 2  # stops at 0
MAX = 3
SET = 4
AT_MOST = 5  # a check: the commit is refused if the column is above the number
RESCALE = 6  # The column holds the row's unit as a power of two. Later additions are in 2^number.
MIN = 7

Step = tuple[Any, ...]
CHANGE = 0  # (row, operations)
TAKE = 1  # (counter, units, millionths, limit's units, limit's millionths, time, window's start)
ADJUST = 2  # the same, but for the last

OPCODES = {
    "ADD": ADD,
    "ADD_EXACTLY": ADD_EXACTLY,
    "ADD_UNSIGNED": ADD_UNSIGNED,
    "MAX": MAX,
    "MIN": MIN,
    "SET": SET,
    "AT_MOST": AT_MOST,
    "RESCALE": RESCALE,
    "CHANGE": CHANGE,
    "TAKE": TAKE,
}

Series = Literal["sample", "examples"]
SERIES_LENGTHS: dict[Series, int] = {"sample": 4_096, "examples": 40_000}

_NO_LIMIT = (-1, 0)


class Effects:
    """The steps of one or more calls, and what they store beside rows. Amounts are millionths."""

    __slots__ = "bills", "fits", "series", "steps"

    def __init__(self) -> None:
        self.steps: list[Step] = []
        self.fits: dict[str, Fit] = {}
        self.bills: dict[bytes, dict[str, int]] = {}  # by digest
        self.series: list[tuple[Series, bytes]] = []  # each keeps only its latest entries

    def change(self, row: str, operations: Sequence[Operation]) -> None:
        self.steps.append((CHANGE, row, operations))

    def take(self, counter: str, amount: int, limit: int | None, now: float, since: float) -> None:
        """Add to a counter for the window that began at `since`, if that stays within `limit`."""
        most = _NO_LIMIT if limit is None else divmod(limit, MILLIONTHS)
        self.steps.append((TAKE, counter, *divmod(amount, MILLIONTHS), *most, now, since))

    def adjust(self, counter: str, amount: int, limit: int | None, taken_at: float) -> None:
        """Correct what was taken at an earlier time, unless the counter has started afresh."""
        most = _NO_LIMIT if limit is None else divmod(limit, MILLIONTHS)
        self.steps.append((ADJUST, counter, *divmod(amount, MILLIONTHS), *most, taken_at))


class Refused(Exception):
    """A step would pass its limit."""


def applied(step: Step, row: Row) -> Row:
    """The row after the step."""
    return _changed(list(row), step[2]) if step[0] == CHANGE else _counted(step, *row)


def _changed(row: list[float], operations: Sequence[Any]) -> Row:
    weight, last = 1.0, len(row) - 1
    for operation, column, number in operations:
        if column >= last:
            row += [0.0] * (column + (operation == ADD_EXACTLY) - last)
            last = len(row) - 1
        old = row[column]
        if operation == ADD:
            row[column] = old + number * weight
        elif operation == ADD_EXACTLY:
            number *= weight
            row[column] = new = old + number
            larger, smaller = (old, number) if abs(old) >= abs(number) else (number, old)
            row[column + 1] += (larger - new) + smaller
        elif operation == ADD_UNSIGNED:
            row[column] = max(0.0, old + number * weight)
        elif operation == MAX:
            row[column] = max(old, number)
        elif operation == MIN:
            row[column] = min(old, number)
        elif operation == SET:
            row[column] = number
        elif operation == AT_MOST:
            if old > number:
                raise Refused
        elif number > old:
            row = [math.ldexp(each, -int(min(number - old, 4000))) for each in row]
            row[column] = number
        else:
            weight = math.ldexp(1.0, -int(min(old - number, 4000)))
    return row


def _counted(
    step: Step,
    units: float = 0,
    millionths: float = 0,
    since: float = 0,
    last: float = 0,
    *rest: float,
) -> Row:
    if step[0] == TAKE:
        if last < step[7]:
            units, millionths, since = 0, 0, step[7]
        last = max(last, step[6])
    elif step[6] < since:
        return units, millionths, since, last, *rest
    units += step[2]
    if step[3]:
        carried, millionths = divmod(millionths + step[3], MILLIONTHS)
        units += carried
    if 0 <= step[4] <= units and (units, millionths) > step[4:6]:
        raise Refused
    return (units, millionths, since, last, *rest) if units >= 0 else (0, 0, since, last, *rest)
