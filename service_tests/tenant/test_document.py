import copy
from decimal import Decimal

import pytest

from allotter.errors import Invalid
from allotter.formats import json_text
from allotter.tenant.catalog import Catalog
from allotter.tenant.document import TenantDocument
from allotter.tenant.validation import validated
from service_tests.support.shop import DOCUMENT


def read(**changes):
    """DOCUMENT with the fields at paths like `policy__seed` replaced."""
    document = copy.deepcopy(DOCUMENT)
    for path, value in changes.items():
        *parents, last = path.split("__")
        holder = document
        for parent in parents:
            holder = holder.setdefault(parent, {})
        holder[last] = value
    return validated(TenantDocument, json_text.loads(json_text.dumps(document)))


def many(count, value):
    return {f"n{n}": value for n in range(count)}


def test_omitted_settings_take_their_documented_defaults():
    document = read()
    policy, feedback = document.policy, document.feedback
    assert (policy.algorithm, policy.confidence) == ("re-ucb", "adaptive")
    assert (policy.optimism, policy.rounding) == ("pairwise", "draw")
    assert (policy.seed, policy.half_life_arrivals) == (None, None)
    assert (feedback.window_seconds, feedback.default_reward) == (86400, None)


@pytest.mark.parametrize(
    ("written", "millionths"),
    [
        (0.000001, 1),
        (0.1 + 0.2, 300_000),
        (10**12, 10**18),
        (Decimal("999999999999.999999"), 10**18 - 1),
        (Decimal("9007199254.740993"), 2**53 + 1),
    ],
)
def test_a_capacity_keeps_every_digit_through_being_stored(written, millionths):
    stored = read(resources__budget__capacity=written).to_json()
    assert Catalog(validated(TenantDocument, json_text.loads(stored))).capacity[0] == millionths


@pytest.mark.parametrize("written", [3e4, 30000.0, 1e11])
def test_a_whole_number_may_be_written_as_a_float(written):
    assert read(horizon={"arrivals": written}).horizon.arrivals == written


@pytest.mark.parametrize(
    ("changes", "field", "mend"),
    [
        ({"products__coupon__uses": {"budgte": 1}}, "products.coupon.uses", 'mean "budget"?'),
        ({"products__coupon__use": {}}, "products.coupon", 'mean "uses"?'),
        ({"polcy": {}}, "body", 'mean "policy"?'),
        ({"policy__algorithm": "RE_UCB"}, "policy.algorithm", 'mean "re-ucb"?'),
        ({"policy__half_life_arrivals": 0}, "policy.half_life_arrivals", "equal to 1"),
        ({"products": {}}, "products", "at least 1"),
        ({"products__coupon__features": [1]}, "products.express.features", "all or none"),
        (
            {"products__coupon__features": [1], "products__express__features": [1, 2]},
            "products.express.features",
            "same length",
        ),
        ({"customer_types__new__features": [1]}, "customer_types.loyal.features", "all or none"),
        ({"customer_types__new": {}}, "customer_types.new.arrival_rate", "all or none"),
        ({"customer_types__new__arrival_rate": -1}, "customer_types.new.arrival_rate", "to 0"),
        ({"customer_types__new__arrival_rate": []}, "customer_types.new.arrival_rate", "least 1"),
        (
            {"customer_types__new__products": ["Coupon"]},
            "customer_types.new.products",
            'mean "coupon"?',
        ),
        (
            {"customer_types__new__products": ["coupon", "coupon"]},
            "customer_types.new.products",
            "once",
        ),
        (
            {"customer_types__new__known_rewards": {"expres": 1}},
            "customer_types.new.known_rewards",
            'mean "express"?',
        ),
        (
            {"products": {"café": {}}, "customer_types__new__products": ["cafe\u0301"]},
            "customer_types.new.products",
            r"'cafe\u0301'",
        ),
        ({"resources__vans": {}}, "resources.vans.capacity", "required"),
        ({"resources__vans__capacity": -1}, "resources.vans.capacity", "from 0"),
        ({"resources__vans__capacity": "5"}, "resources.vans.capacity", "a number"),
        ({"products__coupon__uses__budget": 1e-7}, "products.coupon.uses.budget", "6 decimal"),
        ({"feedback": {"min_reward": 2, "max_reward": 1}}, "feedback", "min_reward ≤"),
        ({"feedback": {"default_reward": 0, "min_reward": 1}}, "feedback", "min_reward ≤"),
        ({"horizon": {}}, "horizon", "exactly one clock"),
        ({"horizon": {"arrivals": 5, "periods": 5}}, "horizon", "exactly one clock"),
        ({"horizon": {"arrivals": 5, "repeat": "daily"}}, "horizon", "exactly one clock"),
        ({"horizon": {"arrivals": 1.5}}, "horizon.arrivals", "whole number"),
        ({"horizon": {"periods": 0}}, "horizon.periods", "equal to 1"),
    ],
)
def test_a_mistake_is_told_with_its_field_and_its_mend(changes, field, mend):
    with pytest.raises(Invalid) as refusal:
        read(**changes)
    assert str(refusal.value).startswith(f"{field}: ")
    assert mend in str(refusal.value)


def _pairs(count):
    products, rest = list(many(1000, {})), count - 99_000
    kinds = many(99, {}) | {
        "a": {"products": products[:500]},
        "b": {"products": products[: rest - 500]},
    }
    return {"products": many(1000, {}), "customer_types": kinds}


@pytest.mark.parametrize(
    ("limit", "changes", "field"),
    [
        (1_000, lambda n: {"customer_types": many(n, {})}, "customer_types"),
        (2_000, lambda n: {"products": many(n, {})}, "products"),
        (
            500,
            lambda n: {"resources": many(n, {"capacity": 1}), "products": {"p": {}}},
            "resources",
        ),
        (100_000, _pairs, "eligible pairs"),
        (128, lambda n: {"products": {"p": {"features": [1] * n}}}, "products.p.features"),
        (128, lambda n: {"customer_types": {"t": {"features": [1] * n}}}, "types.t.features"),
        (128, lambda n: {"products": {"🎁" * n: {}}}, "128 characters"),
        (10**12, lambda n: {"resources__vans__capacity": n}, "vans.capacity"),
        (10**15, lambda n: {"products": {"p": {"features": [-n]}}}, "p.features.0"),
        (10**15, lambda n: {"customer_types__new__known_rewards": {"coupon": n}}, "known_rewards"),
        (10_080, lambda n: {"customer_types__new__arrival_rate": [1] * n}, "new.arrival_rate"),
    ],
)
def test_each_limit_can_be_reached_but_not_passed(limit, changes, field):
    read(**changes(limit))
    with pytest.raises(Invalid, match=field):
        read(**changes(limit + 1))
