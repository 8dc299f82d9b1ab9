"""Turns pydantic's findings into messages that name the field and the mend."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from allotter.errors import Invalid, TooLarge, no_such

Model = TypeVar("Model", bound=BaseModel)

_SHOWN = 5
_WORDING = {
    "missing": "is required. Add it.",
    "model_type": "must be an object, written {{…}}.",
    "model_attributes_type": "must be an object, written {{…}}.",
    "dict_type": "must be an object, written {{…}}.",
    "list_type": "must be a list, written […].",
    "float_type": "must be a number, without quotes.",
    "int_type": "must be a whole number, without quotes.",
    "string_type": "must be text, in quotes.",
    "bool_type": "must be true or false.",
    "finite_number": "must be a finite number.",
    "string_unicode": "holds a lone surrogate. Send valid Unicode.",
    "int_parsing": "must be a whole number.",
    "too_long": "has too many entries. Send at most {max_length:,}.",
    "too_short": "has too few entries. Send at least {min_length}.",
}


def _describe(error: Mapping[str, Any], whole: str) -> str:
    # Parts in brackets are pydantic's markers and the tags of unions, not fields.
    path = ".".join(str(part)[:130] for part in error["loc"] if not str(part).startswith("[("))
    path = path.replace(".[key]", " (the name)")
    if error["type"] == "value_error":
        message = error["msg"].removeprefix("Value error, ")
        if not path and ": " in message.partition('"')[0]:
            return str(message)
    elif error["type"] == "literal_error" and isinstance(error.get("input"), str):
        choices = re.findall("'([^']*)'", error["ctx"]["expected"])
        message = no_such("choice", error["input"], choices)
    elif error["type"] in _WORDING:
        message = _WORDING[error["type"]].format(**error.get("ctx", {}))
        if not isinstance(error.get("input", ""), str):
            message = message.replace(", without quotes", "")
    else:
        message = error["msg"].replace("Input should", "must").replace("String should", "must")
        message = re.sub(r"\b10{15}\b", "10^15", message) + "."
    return f"{path or whole}: {message}"


def refusal(errors: Sequence[Mapping[str, Any]], whole: str = "body") -> Invalid | TooLarge:
    """The problem for a list of validation errors; `whole` names the outermost value."""
    detail = " ".join(_describe(error, whole) for error in errors[:_SHOWN])
    if len(errors) > _SHOWN:
        detail += f" ({len(errors) - _SHOWN} more not shown.)"
    oversized = any(
        e["type"] == "too_long" and e["loc"] in [("requests",), ("rows",)] for e in errors
    )
    return TooLarge(detail) if oversized else Invalid(detail)


def validated(model: type[Model], data: object, whole: str = "body") -> Model:
    try:
        found: Model = model.__pydantic_validator__.validate_python(data)
    except ValidationError as error:
        raise refusal(error.errors(include_url=False), whole) from None
    return found
