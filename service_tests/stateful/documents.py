"""Valid tenant documents that combine every feature, and live changes of every field.

A new field needs a line in one of the tables here and, if it rules out another, a line in `valid`.
"""

import copy
import math
from decimal import Decimal
from typing import NamedTuple

from hypothesis import strategies as st

from service_tests.stateful import calendar
from service_tests.stateful.calendar import HOUR

RESOURCES, PRODUCTS, TYPES, CAPS = ["a", "b", "c"], ["x", "y", "z"], ["new", "loyal"], ["k", "m"]


def one_of(*values):
    return st.sampled_from(values)


def some_of(names, least=0, most=None):
    return st.lists(st.sampled_from(names), min_size=least, max_size=most, unique=True)


def by_name(names, values, least=0):
    return st.dictionaries(st.sampled_from(names), values, min_size=least)


class In(NamedTuple):
    """A time that is written relative to the tenant's present."""

    hours: float


AMOUNTS = one_of(1, 0.3, 2.5, 1, 0.000001, 0)
REWARDS = one_of(2, 0.25, 1, 0, -1, 1000)
_FEATURES = one_of([1, 0], [0.5, 2], [0, 0])
_DATES = {"starts_at": one_of(In(-48), In(-1), In(30)), "ends_at": one_of(In(1900), In(72), In(2))}
_LENGTHS = one_of("daily", "hourly", "weekly", "monthly")

# For each part of a document: its required fields, and its optional ones.
_PARTS = {
    "resources": (
        {"capacity": one_of(40, 3, 7.5, 1.3, 10**12, 0), "charged": one_of("now", "now", "later")},
        {"refill": _LENGTHS, "minimum": one_of(1, 3), **_DATES},
    ),
    "products": (
        {"uses": by_name(RESOURCES, AMOUNTS, 2) | by_name(RESOURCES, AMOUNTS)},
        {"features": _FEATURES, **_DATES},
    ),
    "customer_types": (
        # Where nobody else is expected, a customer is served. None leaves the rate to be learned.
        {"arrival_rate": one_of(0, 0, None, None, 0.00001, 1, [0, 0.001], [3, 1, 0])},
        {
            "features": _FEATURES,
            "products": some_of(PRODUCTS, 2) | some_of(PRODUCTS),
            "known_rewards": by_name(PRODUCTS, REWARDS),
        },
    ),
    "frequency_caps": (
        {"max": one_of(1, 2), "seconds": one_of(604_800, 7200)},
        {"products": some_of(PRODUCTS, 1)},
    ),
    "holdout": (
        {"share": one_of(0.5, 0.1, 1, 0)},
        {"product": one_of(None, *PRODUCTS)},
    ),
    "policy": (
        {},
        {
            "seed": one_of(1, 2),
            "algorithm": one_of("re-ucb", "re-ts", "re-sep", "ucb", "sep"),
            "confidence": one_of("adaptive", "paper", "paper-literal"),
            "optimism": one_of("pairwise", "joint"),
            "rounding": one_of("largest", "draw"),
            "pricing": one_of("lp", "stock"),
            "explore_share": one_of(1, 0.2),
            "half_life_arrivals": one_of(500, 3),
            "delta": one_of(0.1),
            "exploration_k": one_of(0.01, 10),
        },
    ),
    "feedback": (
        {"window_seconds": one_of(10**8, 10**7, 86_400, 7200)},
        {
            "default_reward": one_of(0, 3),
            "min_reward": one_of(-5, 0),
            "max_reward": one_of(10, 10**6),
        },
    ),
    "log": ({}, {"max_entries": one_of(5, 0, 1000), "context": st.booleans()}),
    "rate_limit": ({"per_second": one_of(10**5, 0.001), "burst": one_of(200, 20)}, {}),
}
_NAMED = {
    "resources": RESOURCES,
    "products": PRODUCTS,
    "customer_types": TYPES,
    "frequency_caps": CAPS,
}

_wall_clocks = st.fixed_dictionaries(
    {"clock": one_of("caller", "store")},
    optional={"timezone": one_of("Europe/Berlin", "Asia/Kolkata")},
)
_spans = st.one_of(
    st.fixed_dictionaries({"starts_at": one_of(In(-100), In(0), In(5))}),
    st.fixed_dictionaries({"repeat": _LENGTHS}, optional={"hours": st.just(17)}),
    st.fixed_dictionaries(
        {"starts_at": one_of(In(-0.02), In(-100)), "ends_at": one_of(In(2400), In(20), In(0))}
    ),
)
horizons = st.one_of(
    st.builds(dict.__or__, _wall_clocks, _spans),
    st.builds(dict.__or__, _wall_clocks.map(lambda each: each | {"clock": "caller"}), _spans),
    one_of({"arrivals": 1000}, {"periods": 3}, {"arrivals": 12}, {"periods": 1}),
)


def _part(name):
    required, optional = _PARTS[name]
    # Few fields at a time, so that most products can still be given.
    chosen = some_of(sorted(optional), most=3) if optional else st.just([])
    return chosen.flatmap(
        lambda names: st.fixed_dictionaries(required | {n: optional[n] for n in names})
    )


def _whole(name):
    return (
        by_name(_NAMED[name], _part(name), 1 + (name in ("resources", "products")))
        if name in _NAMED
        else _part(name)
    )


_REQUIRED = ("resources", "products", "customer_types", "policy", "feedback")
_SETTINGS = {"unknown_products": one_of("ignore", "refuse")}
drafts = st.fixed_dictionaries(
    {"horizon": horizons} | {name: _whole(name) for name in _REQUIRED},
    optional={name: _whole(name) for name in _PARTS if name not in _REQUIRED} | _SETTINGS,
)


class Edit(NamedTuple):
    """Sets the field at a path, or removes it."""

    path: tuple
    value: object


REMOVE = "(remove)"


def _edits_of(name):
    required, optional = _PARTS[name]
    holders = [(name, each) for each in _NAMED[name]] if name in _NAMED else [(name,)]
    values = required | {field: each | st.just(REMOVE) for field, each in optional.items()}
    whole = st.builds(Edit, st.sampled_from(holders), _part(name) | st.just(REMOVE))
    fields = (
        st.builds(Edit, st.sampled_from([(*holder, field) for holder in holders]), each)
        for field, each in values.items()
    )
    return st.tuples(st.booleans(), whole, st.one_of(*fields)).map(lambda two: two[1 + two[0]])


EDITS = {name: _edits_of(name) for name in _PARTS} | {
    "horizon": st.builds(Edit, st.just(("horizon",)), horizons),
    "clock": st.builds(Edit, st.just(("horizon", "clock")), one_of("store", "caller")),
    "charging": st.builds(
        Edit,
        one_of(*(("resources", each, "charged") for each in RESOURCES)),
        one_of("now", "later"),
    ),
    "removal": st.builds(
        Edit, one_of(*(("resources", each) for each in RESOURCES)), st.just(REMOVE)
    ),
    "end": st.just(Edit(("horizon", "ends_at"), In(0))),
    **{name: st.builds(Edit, st.just((name,)), each) for name, each in _SETTINGS.items()},
}
edits = st.sampled_from(sorted(EDITS)).flatmap(EDITS.get)


def edited(document, edit, now):
    """The document is as before if it lacks what the field belongs to."""
    document = holder = copy.deepcopy(document)
    *parents, field = edit.path
    for name in parents:
        holder = holder.get(name) if name in holder or len(edit.path) > 2 else None
        if holder is None:
            if name in ("frequency_caps", "policy", "feedback", "log") and len(edit.path) == 2:
                holder = document[name] = {}
            else:
                return document
    if edit.value == REMOVE:
        holder.pop(field, None)
    else:
        holder[field] = edit.value
    return valid(document, now)


def reopened(document, used, now):
    """With every product open to everybody, and some of every resource left."""
    document = copy.deepcopy(document)
    horizon, resources = document["horizon"], document["resources"]
    if now < calendar.dates(horizon)[0] and "starts_at" in horizon:
        horizon["starts_at"] = In(-1)
        horizon |= {"ends_at": In(1)} if "repeat" in horizon else {}
    if not resources:
        resources["a"] = {"capacity": 0}
    for name, resource in resources.items():
        room = math.ceil(used.get(name, 0)) + 8
        resource["capacity"] = min(10**12, max(resource["capacity"], room))
    for item in (*resources.values(), *document["products"].values()):
        if not calendar.is_open(item, now):
            item.pop("starts_at", None)
            item["ends_at"] = In(1900)
    for product in document["products"].values():
        product["uses"] = product["uses"] if any(product["uses"].values()) else {min(resources): 1}
    for kind in document["customer_types"].values():
        kind.pop("products", None)
    document.get("holdout", {}).pop("product", None)
    return valid(document, now)


def _resolved(value, now):
    if isinstance(value, In):
        return calendar.text(math.floor(now + value.hours * HOUR))
    if isinstance(value, dict):
        return {name: _resolved(each, now) for name, each in value.items()}
    return copy.copy(value)


def written_horizon(draft, now):
    horizon = _resolved(draft, now)
    if counted := horizon.keys() & {"arrivals", "periods"}:
        return {name: horizon[name] for name in counted}
    if "repeat" in horizon:
        first = calendar.dates(horizon)[0] if "starts_at" in horizon else now - 40 * HOUR
        starts, ends = calendar.period(horizon, horizon["repeat"], first)
        if (hours := horizon.pop("hours", None)) and horizon["repeat"] == "daily":
            ends = starts + hours * HOUR
        if not isinstance(draft.get("ends_at"), str):
            horizon |= {"starts_at": calendar.text(starts), "ends_at": calendar.text(ends)}
    starts, ends = calendar.dates(horizon)
    return horizon if starts < ends else horizon | {"ends_at": calendar.text(starts + HOUR)}


def valid(draft, now):
    """The draft with its times written out, and without what the manual says is refused."""
    document = _resolved(draft, now) | {"horizon": written_horizon(draft["horizon"], now)}
    document["products"] = document["products"] or {"x": {"uses": {}}}
    document["customer_types"] = document["customer_types"] or {"new": {}}
    for kind in document["customer_types"].values():
        if kind.get("arrival_rate", 0) is None:
            del kind["arrival_rate"]
    _keep_known_names(document)
    _keep_possible_dates(document)
    for name, resource in document["resources"].items():
        is_used = any(name in each["uses"] for each in document["products"].values())
        if resource.get("minimum", 0) > resource["capacity"] or not is_used:
            resource.pop("minimum", None)
    for part, field, usual in [
        ("products", "features", [1, 1]),
        ("customer_types", "features", [1, 1]),
        ("customer_types", "arrival_rate", 0),
    ]:
        if any(field in each for each in document[part].values()):
            document[part] = {n: {field: usual} | each for n, each in document[part].items()}
    _keep_possible_policy(document)
    return document


def _keep_known_names(document):
    products = document["products"]
    for product in products.values():
        product["uses"] = {k: x for k, x in product["uses"].items() if k in document["resources"]}
    caps = document.get("frequency_caps", {})
    for holder in (*document["customer_types"].values(), *caps.values()):
        if "products" in holder:
            holder["products"] = [each for each in holder["products"] if each in products]
        if known := holder.get("known_rewards"):
            holder["known_rewards"] = {name: x for name, x in known.items() if name in products}
    for name in [name for name, cap in caps.items() if cap.get("products") == []]:
        del caps[name]
    if document.get("holdout", {}).get("product") not in (None, *products):
        del document["holdout"]["product"]


def _keep_possible_dates(document):
    horizon, resources = document["horizon"], document["resources"]
    for item in (*resources.values(), *document["products"].values()):
        starts, ends = calendar.dates(item)
        if "starts_at" not in horizon:
            for field in ("refill", "starts_at", "ends_at"):
                item.pop(field, None)
        elif ends <= starts:
            del item["starts_at"]
    is_endless = "starts_at" in horizon and "ends_at" not in horizon
    for resource in resources.values():
        lasts = is_endless or ("repeat" in horizon and "starts_at" in resource)
        if lasts and "ends_at" not in resource:
            resource.setdefault("refill", "daily")
    last = math.inf if "repeat" in horizon else calendar.dates(horizon)[1]
    for product in document["products"].values():
        if calendar.dates(product)[0] >= last:
            del product["starts_at"]
        starts, ends = calendar.dates(product)
        for name in [name for name, amount in product["uses"].items() if amount]:
            opens, closes = calendar.dates(resources[name])
            if max(starts, opens) < min(ends, closes, last):
                starts, ends = max(starts, opens), min(ends, closes)
            else:
                del product["uses"][name]


def _keep_possible_policy(document):
    policy, horizon = document.setdefault("policy", {}), document["horizon"]
    resources, products = document["resources"], document["products"].values()
    plans_ahead = ("starts_at" in horizon and "ends_at" not in horizon) or any(
        calendar.has_own_window(each) or "minimum" in each or each.get("charged") == "later"
        for each in (*resources.values(), *products)
    )
    is_narrow = policy.get("algorithm") in ("ucb", "sep") or policy.get("optimism") == "joint"
    if plans_ahead and is_narrow:
        policy |= {"algorithm": "re-ucb", "optimism": "pairwise"}

    def units(name):
        sizes = (int(Decimal(str(each["uses"].get(name, 0))) * 10**6) for each in products)
        return resources[name]["capacity"] * 10**6 / (math.gcd(*sizes) or math.inf)

    if plans_ahead or is_narrow or any(units(name) > 400 for name in resources):
        policy.pop("pricing", None)
