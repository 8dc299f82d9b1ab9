"""Requests that differ from their type are planned for, under any setting and while they come."""

import numpy as np
import pytest

from allotter.decision.learners.contextual.packing import pack_context
from allotter.decision.request import Request
from service_tests.support.deciding import Tenant

FOR_TYPES = [
    {"pricing": "stock"},
    {"algorithm": "ucb"},
    {"algorithm": "sep"},
    {"optimism": "joint"},
]
GUESTS, ROOMS = 300, 30


def hotel(policy, nights=1, fares=(100,)):
    rooms = [f"night{k}" for k in range(nights)]
    return Tenant(
        {
            "horizon": {"arrivals": GUESTS},
            "resources": {each: {"capacity": ROOMS} for each in rooms},
            "products": {each: {"uses": {each: 1}} for each in rooms},
            "customer_types": {f"t{x}": {"known_rewards": dict.fromkeys(rooms, x)} for x in fares},
            "policy": policy,
        }
    )


@pytest.mark.parametrize("policy", FOR_TYPES, ids=str)
def test_rooms_go_to_the_guests_who_offer_most(policy):
    tenant, offers = hotel(policy), np.random.default_rng(0).uniform(20, 200, GUESTS)
    taken = [x for x in offers.tolist() if tenant.assign(known_rewards={0: x}).pair is not None]
    assert sum(taken) >= 0.95 * np.sort(offers)[-ROOMS:].sum()


@pytest.mark.parametrize("policy", FOR_TYPES, ids=str)
def test_guests_who_take_more_or_less_are_decided_as_under_the_default_settings(policy):
    guests = np.random.default_rng(0).integers((0, 1), (2, 5), (100, 2)).tolist()

    def pairs(tenant):
        return [tenant.assign(kind, uses={0: {0: size * 10**6}}).pair for kind, size in guests]

    assert pairs(hotel(policy, fares=(50, 200))) == pairs(hotel({}, fares=(50, 200)))


@pytest.mark.parametrize("policy", FOR_TYPES, ids=str)
def test_the_night_that_most_guests_want_is_kept_for_the_dear_ones(policy):
    fares, chance = (50, 200), np.random.default_rng(0)
    tenant = hotel(policy, nights=3, fares=fares)
    kinds, nights = chance.random(GUESTS) < 0.2, chance.choice(3, GUESTS, p=[0.8, 0.1, 0.1])
    guests = zip(kinds.astype(int).tolist(), nights.tolist(), strict=True)
    earned = sum(fares[i] for i, k in guests if tenant.assign(i, eligible=[k]).pair is not None)
    best = sum(np.sort(np.take(fares, kinds[nights == k]))[-ROOMS:].sum() for k in range(3))
    assert earned >= 0.9 * best


def play(tenant, count, **fields):
    """How many of these decisions became examples."""
    before = tenant.ledger.head.examples
    for _ in range(count):
        tenant.assign(**fields)
        tenant.reward(1)
    return tenant.ledger.head.examples - before


def shop():
    products = {"coupon": {"uses": {"budget": 1}}, "reminder": {}}
    resources = {"budget": {"capacity": 10**5}}
    return Tenant({"horizon": {"arrivals": 10**6}, "resources": resources, "products": products})


@pytest.mark.parametrize("others", [{}, {"eligible": [0, 1]}], ids=["plain", "with lists"])
def test_one_request_with_context_is_forgotten_after_a_thousand_without(others):
    tenant, context = shop(), pack_context({"orders": 3})
    assert play(tenant, 1, context=context) == 1
    assert play(tenant, 1100, **others) == 1000
    plain = Request(0)
    assert tenant.policy.contextual.job not in tenant.policy.jobs(tenant.ledger, plain)
    assert tenant.policy.prices_by_sample(tenant.ledger, plain) == bool(others)
    assert play(tenant, 1, context=context) == 1


def test_each_request_with_context_adds_to_the_pause_that_it_outlasts():
    tenant = shop()
    play(tenant, 2, context=pack_context({"orders": 3}))
    for _ in range(1500):
        tenant.assign()
    assert play(tenant, 600) == 499
