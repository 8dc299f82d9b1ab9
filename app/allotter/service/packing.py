"""A policy's memo and a traffic profile as bytes: a line of JSON, then the arrays as doubles."""

import json
from typing import Any

import numpy as np

from allotter.decision.forecast.profile import Profile
from allotter.decision.ledger import Memo
from allotter.tenant.catalog import FloatArray


def _pack(header: dict[str, Any], arrays: dict[str, FloatArray]) -> bytes:
    header["shapes"] = {name: array.shape for name, array in arrays.items()}
    parts = (array.astype("<f8").tobytes() for array in arrays.values())
    return json.dumps(header).encode() + b"\n" + b"".join(parts)


def _unpack(packed: bytes) -> tuple[dict[str, Any], dict[str, FloatArray]]:
    line, _, rest = packed.partition(b"\n")
    header, numbers, arrays = json.loads(line), np.frombuffer(rest, "<f8"), {}
    for name, shape in header["shapes"].items():
        size = int(np.prod(shape))
        arrays[name], numbers = numbers[:size].astype(float).reshape(shape), numbers[size:]
    return header, arrays


def pack_memo(memo: Memo | None) -> bytes:
    return _pack({"kind": memo.kind, "numbers": memo.numbers}, memo.arrays) if memo else b""


def unpack_memo(packed: bytes) -> Memo | None:
    if not packed:
        return None
    header, arrays = _unpack(packed)
    return Memo(header["kind"], arrays, header["numbers"])


def pack_profile(profile: Profile | None) -> bytes:
    if profile is None:
        return b""
    arrays = {"counts": profile.counts, "watched": profile.watched}
    return _pack({"clock": profile.clock, "types": profile.types}, arrays)


def unpack_profile(packed: bytes) -> Profile | None:
    if not packed:
        return None
    header, arrays = _unpack(packed)
    return Profile(header["clock"], header["types"], arrays["counts"], arrays["watched"])
