"""The names and numbers that documents and requests are made of."""

import math
import re
import unicodedata
from decimal import Decimal
from functools import lru_cache
from typing import Annotated, Any, ClassVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    WithJsonSchema,
    model_validator,
)

from allotter.errors import no_such, quote

MAX_MAGNITUDE = 1e15
MAX_AMOUNT = 10**12
MAX_NAME = 128
MILLIONTHS = 10**6
TENANT_PATTERN = r"^[A-Za-z0-9._-]{1,64}$"


class Strict(BaseModel):
    """Input that is taken as written: no coercion and no unknown fields."""

    model_config = ConfigDict(strict=True, frozen=True, extra="forbid", allow_inf_nan=False)
    _known: ClassVar[frozenset[str]] = frozenset()

    @classmethod
    def __pydantic_init_subclass__(cls, **kwargs: Any) -> None:
        cls._known = frozenset(cls.model_fields)

    @model_validator(mode="before")
    @classmethod
    def _name_unknown_field(cls, data: Any) -> Any:
        if isinstance(data, dict) and not data.keys() <= cls._known:
            unknown = next(key for key in data if key not in cls._known)
            raise ValueError(no_such("field", str(unknown), cls.model_fields))
        return data


def _printable(name: str) -> str:
    # Not str.isprintable alone: it refuses the joiners inside emoji, no-break spaces, and
    # characters newer than this Python.
    if not name.isprintable() and any(
        unicodedata.category(char) in ("Cc", "Cs", "Zl", "Zp") for char in name
    ):
        raise ValueError(f"{quote(name)} holds a control character. Use printable text.")
    return name


@lru_cache(maxsize=4096)  # Every call names its tenant.
def _tenant_name(name: str) -> str:
    # "." and ".." are dropped from URL paths by every client.
    if not re.fullmatch(TENANT_PATTERN, name) or name in (".", ".."):
        raise ValueError(
            f'{quote(name)} is not a tenant name. Use 1 to 64 letters, digits, ".", "_" or "-".'
        )
    return name


def _amount(value: object) -> Decimal:
    if isinstance(value, bool) or not isinstance(value, int | float | Decimal):
        raise ValueError("must be a number, such as 2.5.")
    return _exact(value)


@lru_cache(maxsize=4096, typed=True)  # A large document repeats a few amounts a million times.
def _exact(value: int | float | Decimal) -> Decimal:
    exact = Decimal(str(value))
    if not exact.is_finite() or not 0 <= exact <= MAX_AMOUNT:
        raise ValueError("must be from 0 to 10^12. Count in a larger unit if you need more.")
    rounded = from_millionths(round(exact * MILLIONTHS))
    # A caller's 0.1 + 0.2 means 0.3; anything further off would be miscounted.
    if rounded != exact and abs(rounded - exact) > exact * Decimal("1e-15"):
        raise ValueError("has more than 6 decimal places. Round it, or count in a smaller unit.")
    return rounded


def _whole(value: object) -> object:
    """JSON has one number type, so 3e4 and 30000.0 are whole numbers."""
    if isinstance(value, float | Decimal) and math.isfinite(value) and value == int(value):
        return int(value)
    return value


def to_millionths(amount: Decimal) -> int:
    return int(amount * MILLIONTHS)


def from_millionths(count: int) -> Decimal:
    return Decimal(count) / MILLIONTHS


Name = Annotated[str, Field(min_length=1, max_length=MAX_NAME), AfterValidator(_printable)]
TenantName = Annotated[
    str,
    AfterValidator(_tenant_name),
    WithJsonSchema({"type": "string", "pattern": TENANT_PATTERN, "examples": ["shop"]}),
]
Number = Annotated[float, Field(ge=-MAX_MAGNITUDE, le=MAX_MAGNITUDE)]
Whole = BeforeValidator(_whole)
Count = Annotated[int, Field(ge=1, le=10**12), Whole]
Amount = Annotated[
    Decimal,
    BeforeValidator(_amount),
    WithJsonSchema({"type": "number", "minimum": 0, "maximum": MAX_AMOUNT}),
]
