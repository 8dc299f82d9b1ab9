"""The fields of each call, and how they become JSON."""

import json
from collections.abc import Collection, Mapping
from datetime import datetime
from typing import Any, SupportsFloat, TypedDict


class AssignFields(TypedDict, total=False):
    """The keyword arguments of `assign` that go to the service as they are."""

    context: Mapping[str, SupportsFloat | str | bool | None] | None
    customer_id: str | None
    eligible: Collection[str] | None
    scores: Mapping[str, SupportsFloat] | None
    known_rewards: Mapping[str, SupportsFloat] | None
    uses: Mapping[str, Mapping[str, SupportsFloat]] | None
    baseline: str | None
    decision_id: str | None
    period: int | None
    at: datetime | str | None
    explain: bool


class FeedbackFields(TypedDict, total=False):
    """The keyword arguments of `feedback`."""

    part: str | None
    used: Mapping[str, SupportsFloat] | None
    replace: bool
    at: datetime | str | None


def check_names(fields: Mapping[str, object], known: Collection[str]) -> None:
    """Python does not check `**fields` against its type."""
    for name in fields:
        if name not in known:
            raise TypeError(f"{name}: is not an argument. Use one of {', '.join(sorted(known))}.")


def encode(request: Mapping[str, object], *, allow_nan: bool = False) -> bytes:
    """None leaves a field out, except that a baseline of None means "give nothing"."""
    sent = {k: v for k, v in request.items() if v is not None or k == "baseline"}
    return b"{%s}" % b",".join(_member(name, value, allow_nan) for name, value in sent.items())


def _member(name: str, value: object, allow_nan: bool) -> bytes:
    try:
        text = json.dumps(value, default=_plain, allow_nan=allow_nan, ensure_ascii=False)
        return f'"{name}":{text}'.encode()
    except TypeError as error:
        raise TypeError(f"{name}: {error}") from None
    except ValueError:
        raise ValueError(f"{name}: must hold only finite numbers and valid Unicode.") from None


def _plain(value: Any) -> object:
    if isinstance(value, datetime):
        return value.isoformat()
    if hasattr(value, "tolist"):  # NumPy's scalars and arrays
        return value.tolist()
    if isinstance(value, SupportsFloat):  # Decimal and Fraction
        return float(value)
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, Collection) and not isinstance(value, bytes | bytearray):
        return list(value)
    raise TypeError(f"a {type(value).__name__} cannot be sent. Convert it to text or a number.")
