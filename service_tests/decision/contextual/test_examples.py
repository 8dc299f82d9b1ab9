"""The weights and ages of the examples that a tenant's decisions become."""

from dataclasses import replace

import numpy as np
import pytest

from allotter.decision.learners.contextual.examples import Examples, pack_example
from allotter.decision.learners.contextual.packing import pack_context
from service_tests.support.deciding import Tenant, grid


def decisions(tenant, pairs):
    return [
        replace(tenant.arrive(pair=pair), context=pack_context({"n": n}))
        for n, pair in enumerate(pairs)
    ]


def unpacked(tenant, records):
    return Examples.unpack(tenant.ledger, 0.0, [pack_example(each) for each in records])


def test_a_weight_halves_with_each_half_life_and_the_example_is_dropped_below_a_thousandth():
    tenant = Tenant(grid(1, 1, 1000, half_life_arrivals=10))
    examples = unpacked(tenant, decisions(tenant, [0] * 120))
    later_arrivals = np.arange(100)[::-1]  # 2^-9.9 is just above a thousandth.
    assert examples.weight == pytest.approx(0.5 ** (later_arrivals / 10))
    assert examples.contexts == [pack_context({"n": n}) for n in range(20, 120)]


def test_a_reported_reward_replaces_the_default_in_its_place():
    tenant = Tenant(grid(1, 2, 1000))
    first, second = decisions(tenant, [1, 0])
    reported = replace(first, reward=4.0, counted="reported")
    examples = unpacked(tenant, [first, second, reported])
    assert examples.pair.tolist() == [1, 0]
    assert examples.reward.tolist() == [4, 0]
    assert examples.is_default.tolist() == [False, True]


def test_examples_follow_products_by_name_and_those_of_a_removed_product_are_dropped():
    tenant = Tenant(grid(1, 3, 1000))
    records = decisions(tenant, [0, 1, 2, 2])
    tenant.replace(grid(1, 3, 1000) | {"products": {"p2": {}, "p0": {}}})
    assert unpacked(tenant, records).pair.tolist() == [1, 0, 0]
