"""Results that a policy works out once and goes on using, and their bytes."""

import json
import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

# These are for one document and one horizon.
LEARNER = "memo"  # the pooled prior, or the estimates that `sep` keeps
PRICES = "memo:prices"
STOCK_TABLES = "memo:stock"
OF_DOCUMENT = (LEARNER, PRICES, STOCK_TABLES)
# These name what they are about, and so outlive both.
CONTEXT = "fit:context"
DELAYS = "fit:delays"
COSTS = "fit:costs"
TRAFFIC = "fit:traffic"
PROFILE = "profile"  # the traffic's shape as format 1 kept it
NAMES = (*OF_DOCUMENT, CONTEXT, DELAYS, COSTS, TRAFFIC, PROFILE)

_TYPES = ("<f8", "<f4", "<i8", "<u8", "<u2")


class NotFinite(ArithmeticError):
    """A result holds NaN or an infinity. The message says which."""


@dataclass(frozen=True, eq=False)
class Fit:
    """Plain arrays and numbers, stored so that every worker and a restored snapshot decide alike.

    Nobody writes to one. Readers tell a new one by its identity. All its numbers are finite.
    """

    kind: str
    arrays: dict[str, NDArray[Any]]
    numbers: dict[str, float] = field(default_factory=dict)
    labels: dict[str, list[str]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        wrong = [name for name, each in self.numbers.items() if not math.isfinite(each)]
        wrong += [name for name, each in self.arrays.items() if not np.isfinite(each).all()]
        if wrong:
            raise NotFinite(f"the {self.kind} fit's {', '.join(wrong)}")

    def pack(self) -> bytes:
        """A line of JSON, then the arrays."""
        arrays = {name: a.astype(a.dtype.newbyteorder("<")) for name, a in self.arrays.items()}
        header = {
            "kind": self.kind,
            "numbers": self.numbers,
            "labels": self.labels,
            "shapes": {name: array.shape for name, array in arrays.items()},
            "types": {name: a.dtype.str for name, a in arrays.items() if a.dtype.str != "<f8"},
        }
        return b"".join(
            [json.dumps(header).encode(), b"\n", *map(np.ndarray.tobytes, arrays.values())]
        )


def usable_fit(packed: bytes) -> Fit | None:
    """None for one with a NaN, which earlier formats could store. It is then made anew."""
    try:
        return unpack_fit(packed)
    except NotFinite:
        return None


def unpack_fit(packed: bytes) -> Fit:
    line, _, rest = packed.partition(b"\n")
    header, arrays, offset = json.loads(line), {}, 0
    if "clock" in header:  # format 1's profile
        labels = {"clock": [header["clock"]], "types": header["types"]}
        header |= {"kind": "profile", "numbers": {}, "labels": labels, "types": {}}
    for name, shape in header["shapes"].items():
        dtype = _TYPES[_TYPES.index(header.get("types", {}).get(name, "<f8"))]
        arrays[name] = np.frombuffer(rest, dtype, math.prod(shape), offset).reshape(shape).copy()
        offset += arrays[name].nbytes
    return Fit(header["kind"], arrays, header["numbers"], header.get("labels", {}))
