"""Costs that settle later, against a simulation that knows what is still to be charged."""

from collections import defaultdict

import numpy as np
import pytest

from allotter.decision.forecast.costs import Costs
from service_tests.support.deciding import Tenant, grid

UNIT, GUESS, CHARGE, CHANCE, DELAY = 10**6, 2, 10, 0.5, 256
DAILY = {"starts_at": "2027-01-14T00:00:00Z", "ends_at": "2027-01-15T00:00:00Z", "repeat": "daily"}
MIDNIGHT = 1_799_971_200.0


def tenant_with(charged=None, now=0.0, capacity=10**6, **parts):
    products = {"p0": {"uses": {"cash": GUESS}}, "p1": {"uses": {"cash": 1}}}
    resources = {"cash": {"capacity": capacity} | ({"charged": charged} if charged else {})}
    return Tenant(grid(1, 2, 20_000) | {"products": products, "resources": resources} | parts, now)


def charged_late(arrivals, in_horizon=None, in_seconds=False, capacity=10**6):
    """Half of the decisions are charged 10 after an exponential delay. They are 4 s apart.

    The latest `in_horizon` of them are in a second horizon.
    """
    first = arrivals - in_horizon if in_horizon else 10_000
    start, rng, due = MIDNIGHT - 4 * first, np.random.default_rng(0), defaultdict(list)
    tenant = tenant_with("later", start, capacity, **({"horizon": DAILY} if in_seconds else {}))
    costs = Costs(tenant.catalog)
    for arrival in range(arrivals):
        if arrival == first and not in_seconds:
            tenant.memory.start_horizon()
        record = tenant.arrive(0, 0, now := start + 4 * arrival)
        if rng.random() < CHANCE:
            due[arrival + int(rng.exponential(DELAY))].append(record)
        for record in due.pop(arrival, ()):
            tenant.reward(None, record, used={"cash": CHARGE * UNIT})
        costs.kept(tenant.ledger, now)
    return costs, tenant.ledger, now


def to_come(decisions):
    """The mean and the standard deviation of the charges for so many latest decisions."""
    chances = CHANCE * np.exp(-np.arange(decisions) / DELAY)
    return CHARGE * UNIT * chances.sum(), CHARGE * UNIT * chances.sum() ** 0.5


@pytest.fixture(scope="module")
def steady():
    return charged_late(2_500)


def test_a_late_cost_is_learned_although_the_latest_decisions_have_not_been_charged(steady):
    costs, ledger, now = steady
    assert costs.kept(ledger, now)[:, 0] == pytest.approx([CHANCE * CHARGE / GUESS, 1], rel=0.05)


def test_charges_to_come_have_the_mean_and_the_deviation_of_their_poisson_law(steady):
    costs, ledger, now = steady
    assert np.ravel(costs.expected_charges(ledger, now)) == pytest.approx(to_come(2_500), rel=0.1)


def test_two_deviations_more_are_set_aside(steady):
    costs, ledger, now = steady
    _, deviation = to_come(2_500)
    margin = costs.outstanding(ledger, now) - costs.expected_charges(ledger, now)[0]
    assert margin == pytest.approx(2 * deviation, rel=0.1)


@pytest.mark.parametrize("in_seconds", [False, True])
def test_a_new_horizon_expects_the_charges_of_its_own_decisions_alone(in_seconds):
    costs, ledger, now = charged_late(1_600, 100, in_seconds)
    assert costs.expected_charges(ledger, now)[0] == pytest.approx(to_come(100)[0], rel=0.1)


@pytest.mark.parametrize("in_seconds", [False, True])
def test_a_first_horizon_expects_the_charges_of_all_its_decisions(in_seconds):
    costs, ledger, now = charged_late(200, None, in_seconds)
    # About 30 charges have come, and they say little about the delay.
    assert costs.expected_charges(ledger, now)[0] == pytest.approx(to_come(200)[0], rel=0.3)


def test_the_share_that_stays_is_what_releases_and_final_costs_leave():
    tenant = tenant_with()
    costs = Costs(tenant.catalog)
    assert costs.kept(tenant.ledger, 0.0) is None
    for arrival in range(180):
        record = tenant.arrive(0, 0)
        if arrival % 3 == 0:
            tenant.memory.release(record)
        elif arrival % 3 == 1:
            tenant.reward(None, record, used={"cash": UNIT})
    # 60 keep nothing, 60 keep half, and 60 keep all, as do the 20 that the document counts as.
    assert costs.kept(tenant.ledger, 0.0)[:, 0] == pytest.approx([110 / 200, 1], rel=0.006)


def test_under_a_half_life_old_releases_count_for_less():
    tenant = tenant_with(policy={"half_life_arrivals": 100})
    for arrival in range(350):
        record = tenant.arrive(0, 0)
        if arrival < 200:
            tenant.memory.release(record)
    weights = 0.5 ** (np.arange(350)[::-1] / 100)
    kept = np.average([0] * 200 + [1] * 151, weights=[*weights, 20])
    assert Costs(tenant.catalog).kept(tenant.ledger, 0.0)[0, 0] == pytest.approx(kept, rel=0.01)


def test_the_margin_is_at_most_a_hundredth_of_the_capacity():
    costs, ledger, now = charged_late(200, capacity=1_000)
    margin = costs.outstanding(ledger, now) - costs.expected_charges(ledger, now)[0]
    assert margin == pytest.approx(10 * UNIT)
