"""Compares what two releases answered, and prints the outcome."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

from benchmarks.targets import Targets
from benchmarks.upgrade.api import Json

_SHOWN = 3  # faults under one line of the table


def differences(old: Any, new: Any, place: str) -> Iterator[str]:
    """Names each value that changed or went missing. An added field is no difference."""
    if isinstance(old, dict) and isinstance(new, dict):
        for name, value in old.items():
            if name in new:
                yield from differences(value, new[name], f"{place}.{name}")
            else:
                yield f"{place}.{name} is missing"
    elif isinstance(old, list) and isinstance(new, list):
        if len(old) != len(new):
            yield f"{place}: {len(old)} items became {len(new)}"
            return
        for position, (before, after) in enumerate(zip(old, new, strict=True)):
            yield from differences(before, after, f"{place}.{position}")
    elif old != new and not _is_rounding(old, new):
        yield f"{place}: {old!r:.60} became {new!r:.60}"


def _is_rounding(old: Any, new: Any) -> bool:
    are_floats = isinstance(old, float) and isinstance(new, float)
    return are_floats and math.isclose(old, new, rel_tol=1e-11, abs_tol=1e-11)


def show(table: Targets, what: str, faults: Iterable[str]) -> None:
    found = list(faults)
    table.show(what, f"{len(found)} faults", "0", not found)
    for fault in found[:_SHOWN]:
        print("   ", fault)


def compare(table: Targets, title: str, old: dict[str, Json], new: dict[str, Json]) -> None:
    """Both map tenant → aspect → value. Each aspect gets a line."""
    for aspect in dict.fromkeys(aspect for each in old.values() for aspect in each):
        faults = (
            fault
            for tenant, before in old.items()
            if aspect in before
            for fault in differences(before[aspect], new[tenant][aspect], tenant)
        )
        show(table, f"{title}: {aspect}", faults)
