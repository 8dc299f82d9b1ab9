"""The calls that a backend sends, drawn without regard to the document and then fitted to it."""

from hypothesis import strategies as st

from service_tests.stateful.calendar import DAY, HOUR
from service_tests.stateful.documents import (
    AMOUNTS,
    PRODUCTS,
    RESOURCES,
    REWARDS,
    TYPES,
    by_name,
    one_of,
    some_of,
)

# How far a call's `at` is from the tenant's time.
_STEPS = one_of(*[1] * 12, 0, -HOUR, HOUR, 5 * HOUR, DAY, 8 * DAY, 36 * DAY, 366 * DAY, -400 * DAY)

_OWN = {
    "eligible": some_of(PRODUCTS, 2) | some_of(PRODUCTS),
    "context": by_name(["orders", "channel"], one_of(3, 61.5, "web", True, None, 1e30, 0), 1),
    "scores": by_name(PRODUCTS, REWARDS, 1),
    "known_rewards": by_name(PRODUCTS, REWARDS, 1),
    "uses": by_name(PRODUCTS, by_name(RESOURCES, AMOUNTS, 1), 1),
    "baseline": one_of(None, *PRODUCTS),
    "explain": st.just(True),
}
_USUAL = {
    "customer_type": st.sampled_from(TYPES),
    "customer_id": one_of("ann", "bob", None),  # None is somebody new.
    "period": one_of(1, 1, 2, 3),
    "step": _STEPS,
}
PLAIN_ARRIVAL = {"customer_type": "new", "customer_id": None, "period": 1, "step": 1}
arrivals = some_of(sorted(_OWN), most=3).flatmap(
    lambda names: st.fixed_dictionaries(_USUAL | {name: _OWN[name] for name in names})
)

# Which assignment a call is about, counted back from the latest. None is the latest refusal.
orders = one_of(0, 0, 1, 1, 2, 3, 5, 8, 13, None)
reports = st.fixed_dictionaries(
    {"reward": REWARDS | st.none(), "cost": one_of(None, None, 0, 50, 0.3, 1, 10**12)},
    optional={"part": one_of("click", "sale"), "replace": st.just(True), "step": _STEPS},
)
releases = st.fixed_dictionaries({}, optional={"step": _STEPS})
history = st.lists(
    st.fixed_dictionaries(
        {"pair": st.integers(0, 5), "reward": one_of(2, 0, 0.25)},
        optional={"context": _OWN["context"]},
    ),
    min_size=1,
    max_size=15,
)


def timed(draft, books):
    call = dict(draft)
    step = call.pop("step", None)
    return call | {"at": books.now + step} if books.has_callers_clock and step is not None else call


def assignment(draft, books, keeps_lacking_names):
    request, document = timed(draft, books), books.document
    if request["customer_type"] not in document["customer_types"]:
        request["customer_type"] = next(iter(document["customer_types"]))
    request["customer_id"] = request["customer_id"] or request["decision_id"]
    period, periods = request.pop("period"), document["horizon"].get("periods")
    request |= {"period": min(period, periods)} if periods else {}
    lacking = books.lacking_names(request) - keeps_lacking_names
    return _without(request, lacking) if lacking else request


def _without(value, names):
    if isinstance(value, list):
        return [each for each in value if each not in names]
    if isinstance(value, dict):
        return {name: _without(each, names) for name, each in value.items() if name not in names}
    return None if value in names else value


def feedback(draft, books, order):
    call = timed(draft, books) | {"decision_id": order.answer["decision_id"]}
    if (cost := call.pop("cost")) is not None and order.uses:
        call["used"] = dict.fromkeys(order.uses, cost)
    if call["reward"] is None:
        del call["reward"]
        call |= {"reward": 0} if "part" in call or "used" not in call else {}
    return call


def history_rows(drafts, document):
    pairs = [
        {"customer_type": name, "product": product}
        for name, kind in document["customer_types"].items()
        for product in kind.get("products", document["products"])
    ]
    rows = [draft | pairs[draft["pair"] % len(pairs)] for draft in drafts] if pairs else []
    return [{name: each for name, each in row.items() if name != "pair"} for row in rows]
