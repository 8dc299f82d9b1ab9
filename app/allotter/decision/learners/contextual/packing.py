"""A request's context as eight bytes a field, which is all that the learner sees of it.

A field is a 32-bit value (a float, or a string's hash) and a 32-bit key (its name's hash). The
key's lowest bit tells a string from a number, so a field that changes kind becomes another field.
Booleans are the numbers 0 and 1. A null is left out, like a name that was not sent.
"""

import struct
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from zlib import crc32

import numpy as np
from numpy.typing import NDArray

from allotter.tenant.catalog import FloatArray, IntArray, name_hash

Context = Mapping[str, float | str | bool | None]
Codes = NDArray[np.uint64]
Floats = NDArray[np.float32]

FIELD_BYTES = 8
IS_TEXT = 1
LARGEST = 3e38  # that a 32-bit float holds

_NUMBER, _TEXT = struct.Struct("<fI").pack, struct.Struct("<II").pack
_SIGN, _REST, _SHIFT, _ONE = np.array([1 << 31, (1 << 31) - 1, 31, 1], np.uint64)


def name_key(name: str) -> int:
    """The key of a field with this name, if it holds numbers."""
    return name_hash(name) & ~IS_TEXT


def pack_context(context: Context | None) -> bytes:
    fields = []
    for name, value in (context or {}).items():
        if isinstance(value, str):
            fields.append(_TEXT(crc32(value.encode(errors="replace")), name_key(name) | IS_TEXT))
        elif value is not None:
            if not -LARGEST < value < LARGEST:
                value = LARGEST if value > 0 else -LARGEST
            fields.append(_NUMBER(value or 0.0, name_key(name)))  # -0.0 becomes 0.0
    return b"".join(fields)


def keys_of(packed: bytes) -> list[int]:
    return [key for _, key in struct.iter_unpack("<II", packed)]


def sortable(words: Codes) -> Codes:
    """Packed fields as codes: integers that sort by key, and then by value."""
    codes: Codes = words ^ ((words >> _SHIFT & _ONE) * _REST + _SIGN)
    return codes


def numbers_of(codes: Codes) -> FloatArray:
    """The values of numeric fields' codes."""
    words = codes ^ ((~codes >> _SHIFT & _ONE) * _REST + _SIGN)
    numbers: FloatArray = words.astype(np.uint32).view(np.float32).astype(float)
    return numbers


@dataclass(frozen=True)
class Contexts:
    """Many contexts as one list of fields."""

    count: int
    rows: IntArray  # per field, the context that it belongs to
    codes: Codes

    @classmethod
    def unpack(cls, packed: Sequence[bytes]) -> "Contexts":
        sizes = np.fromiter(map(len, packed), np.int64, len(packed)) // FIELD_BYTES
        codes = sortable(np.frombuffer(b"".join(packed), "<u8"))
        return cls(len(packed), np.arange(len(packed)).repeat(sizes), codes)
