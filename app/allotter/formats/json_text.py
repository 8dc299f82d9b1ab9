"""JSON that means one thing: no repeated keys, and amounts that keep every digit."""

import json
import re
from decimal import Decimal
from typing import Any

import orjson

from allotter.errors import Invalid, TooLarge, quote

MAX_CONTAINERS = 250_000
_SHORT = 512  # bytes
_STRING = re.compile(r'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)
# From ten digits before the point, a double no longer holds six after it.
_LONG_DECIMAL = re.compile(r"\d{10,13}\.\d{1,12}")
_DIGITS_TO_ZERO = bytes.maketrans(b"123456789", b"0" * 9)


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found = dict(pairs)
    if len(found) < len(pairs):
        seen: set[str] = set()
        for key, _ in pairs:
            if key in seen:
                raise Invalid(f"the key {quote(key)} appears twice in one object. Keep one.")
            seen.add(key)
    return found


def exact_number(text: str) -> float | Decimal:
    return Decimal(text) if _LONG_DECIMAL.fullmatch(text) else float(text)


def _containers(text: str) -> int:
    return text.count("{") + text.count("[")


def syntax_cause(error: json.JSONDecodeError) -> str:
    before, here = error.doc[: error.pos].rstrip(), error.doc[error.pos : error.pos + 2]
    if here.startswith(("//", "/*", "#")):
        return "JSON has no comments. Remove it."
    if before.endswith(",") and here.startswith(("}", "]")):
        return "a comma comes before the closing bracket. Remove it."
    if here.startswith(("'", "“", "”")):
        return 'JSON quotes text with ". Use that.'
    return f"{error.msg}. Mend it there."


# NaN and Infinity are passed on, so that the validator refuses them and names the field.
DECODER = json.JSONDecoder(object_pairs_hook=_unique)
_EXACT = json.JSONDecoder(object_pairs_hook=_unique, parse_float=exact_number)


def _flat_object(data: bytes) -> dict[str, Any] | None:
    """orjson is quicker, but rounds long numbers and lets a repeated key pass."""
    if data.count(b"{") != 1 or b"0000000000" in data.translate(_DIGITS_TO_ZERO):
        return None
    try:
        found = orjson.loads(data)
    except orjson.JSONDecodeError:
        return None
    return found if isinstance(found, dict) and len(found) == data.count(b":") else None


def loads(data: bytes, source: str = "body", most_containers: int = MAX_CONTAINERS) -> Any:
    """Parse UTF-8 JSON, with or without a byte-order mark. `source` names it in errors."""
    if len(data) <= _SHORT and (flat := _flat_object(data)):
        return flat
    try:
        text = data.decode().removeprefix("\ufeff")
    except UnicodeDecodeError as error:
        raise Invalid(f"{source}: byte {error.start} is not valid UTF-8. Send UTF-8.") from None
    # Millions of empty lists fit in a small body and take far more time and memory than it.
    if _containers(text) > most_containers and _containers(_STRING.sub("", text)) > most_containers:
        raise TooLarge(
            f"{source}: holds more than {most_containers:,} lists and objects. Send fewer."
        )
    decoder = _EXACT if b"0000000000." in data.translate(_DIGITS_TO_ZERO) else DECODER
    try:
        return decoder.decode(text)
    except Invalid as error:
        raise Invalid(f"{source}: {error}") from None
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise Invalid(f"{source}: not JSON at {place}: {syntax_cause(error)}") from None
    except RecursionError:
        raise Invalid(f"{source}: is nested too deeply. Send the documented fields.") from None
    except ValueError:
        raise Invalid(f"{source}: holds a number with too many digits. Shorten it.") from None


def _decimal(value: object) -> orjson.Fragment:
    if isinstance(value, Decimal):
        return orjson.Fragment(format(value, "f"))
    raise TypeError(type(value))


def dumps(value: object, *, indent: bool = False) -> bytes:
    option = orjson.OPT_SERIALIZE_NUMPY | (orjson.OPT_INDENT_2 if indent else 0)
    return orjson.dumps(value, default=_decimal, option=option)
