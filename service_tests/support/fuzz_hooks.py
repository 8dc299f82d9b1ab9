"""Schemathesis hooks that give most valid cases names that exist, so that they get past the 404."""

import random

import schemathesis

TENANT, DECISION = "fuzzed", "open"
_NAMES = {"tenant": TENANT, "customer_type": "new", "product": "coupon"}
_DROPPED = ("period", "replaces")
_chance = random.Random(0)


def _rename(value, names):
    if isinstance(value, dict):
        value.update({field: name for field, name in names.items() if field in value})
        for field in _DROPPED:
            value.pop(field, None)
        if value.get("eligible"):
            value["eligible"] = ["coupon"]
    for part in (
        value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
    ):
        _rename(part, names)


@schemathesis.hook
def before_call(context, case, kwargs):
    is_valid = case.meta is not None and case.meta.generation.mode.is_positive
    if case.method in ("PUT", "DELETE"):
        if (case.path_parameters or {}).get("tenant") == TENANT:  # The other calls need it.
            case.path_parameters["tenant"] = "spare"
    elif is_valid and _chance.random() < 0.8:
        names = _NAMES if "assign" in case.path else _NAMES | {"decision_id": DECISION}
        _rename([case.path_parameters, case.query, case.body], names)
