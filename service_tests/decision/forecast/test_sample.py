"""The sample of requests, against the stream that it is drawn from."""

import numpy as np
import pytest

from allotter.decision.forecast import sample
from allotter.decision.request import Request
from allotter.decision.selection.choice import Choice
from allotter.ledger.effects import Effects
from service_tests.support.deciding import Tenant, grid
from service_tests.support.pooled import catalog_of

REFUSAL, SCORED = Choice(None, "held_back", {None: 1.0}), Request(0, scores={0: 1.0})


def drawn(arrivals, request=SCORED, varied_at=0):
    """Those of these arrivals of a horizon that go into the sample."""
    tenant, found = Tenant(grid(1, 1, 10**7)), []
    for arrival in arrivals:
        tenant.set_head(arrivals=arrival, total_arrivals=arrival, varied_at=varied_at)
        sample.add(tenant.ledger, request, REFUSAL, request.has_own_values, effects := Effects())
        found += [arrival] * len(effects.series)
    return np.array(found)


def test_an_old_horizon_samples_an_eighth_of_every_place_in_a_repeating_pattern():
    found = drawn(range(10**6, 10**6 + 12_000))
    for period in (1, 2, 7, 8, 10, 24):
        assert np.bincount(found % period) == pytest.approx(1_500 / period, abs=10)


def test_a_young_horizon_samples_at_a_rate_that_would_fill_the_sample_in_half_its_arrivals():
    assert len(drawn(range(500))) == 500
    assert len(drawn(range(20_000, 21_000))) == pytest.approx(1_000 * 4_096 / 10_250, abs=3)


def test_plain_requests_are_sampled_until_they_have_pushed_out_the_last_that_differed():
    found = drawn(range(10**6, 10**6 + 34_000), Request(0), varied_at=10**6)
    assert len(found) == pytest.approx(4_096, abs=3)
    assert not len(drawn(range(100), Request(0)))


def test_a_request_keeps_its_meaning_under_a_document_with_other_positions():
    resources = {"cash": {"capacity": 1}, "seats": {"capacity": 1}}
    old = catalog_of(2, 4, resources=resources)
    new = catalog_of(
        1,
        1,
        resources={"seats": resources["seats"]},
        products={"p3": {}, "p2": {}, "p1": {}},
        customer_types={"c1": {"arrival_rate": 1}},
    )
    request = Request(1, eligible=[0, 1, 3], context=b"1234\n678", fields=["age"])
    request.scores, request.known_rewards = {0: 0.5, 1: 0.25}, {3: 7.0}
    request.uses = {0: {0: 1}, 3: {0: 2, 1: 3}}
    entries = [sample.pack(old, Request(0), ()), sample.pack(old, request, [old.pair_index[1, 1]])]

    expected = Request(0, eligible=[0], context=b"1234\n678", fields=["age"])
    expected.scores, expected.known_rewards, expected.uses = {2: 0.25}, {0: 7.0}, {0: {0: 3}}
    assert sample.unpack(new, entries) == [expected]
