"""Default rewards, against a simulation that knows which rewards are still on their way."""

from collections import defaultdict

import numpy as np
import pytest

from allotter.decision.learners.pooled.defaults import Defaults
from allotter.ledger.ledger import Evidence
from service_tests.support.deciding import Tenant, grid

DEFAULT, PRIZE, CHANCE, DELAYS, ARRIVALS = -2.0, 5.0, 0.5, (20, 500), 3_000


@pytest.fixture(scope="module")
def evidence():
    """As it is stored and as it is ripened, for a quick product and a slow one."""
    tenant = Tenant(grid(1, 2, 20_000) | {"feedback": {"default_reward": DEFAULT}})
    defaults, rng, due = (
        Defaults(tenant.catalog, DEFAULT),
        np.random.default_rng(0),
        defaultdict(list),
    )
    for arrival in range(ARRIVALS):
        defaults.ripened(tenant.ledger, 0.0, tenant.ledger.sums)
        record = tenant.arrive(0, arrival % 2)
        if rng.random() < CHANCE:
            due[arrival + int(rng.exponential(DELAYS[arrival % 2]))].append(record)
        for record in due.pop(arrival, ()):
            tenant.reward(PRIZE, record)
    ripened = defaults.ripened(tenant.ledger, 0.0, tenant.ledger.sums)
    return tenant.ledger.evidence(), Evidence(*ripened)


def test_a_slow_product_is_estimated_as_high_as_a_quick_one_that_earns_the_same(evidence):
    chances = [(each.total / each.count - DEFAULT) / (PRIZE - DEFAULT) for each in evidence]
    assert chances[0][1] < CHANCE - 0.06
    assert chances[1] == pytest.approx(CHANCE, abs=0.03)  # two standard errors


def test_decisions_are_awaited_as_far_as_their_rewards_would_not_have_come(evidence):
    ages = np.arange(ARRIVALS)[::-1]
    awaited = [np.exp(-ages[j::2] / DELAYS[j]).sum() for j in (0, 1)]
    assert evidence[1].pending == pytest.approx(awaited, rel=0.2)


def test_what_is_left_is_a_sample_of_the_real_prizes_and_fewer_defaults(evidence):
    stored, ripened = evidence
    defaults = ripened.count - stored.reports
    for power, sums in enumerate((ripened.total, ripened.squares, ripened.cubes), start=1):
        assert sums == pytest.approx(stored.reports * PRIZE**power + defaults * DEFAULT**power)
    assert ripened.count + ripened.pending == pytest.approx(stored.given)
