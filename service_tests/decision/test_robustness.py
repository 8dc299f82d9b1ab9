"""Whatever a document may say, deciding works, stays within capacity, and can be repeated."""

import itertools

import numpy as np
import pytest

from allotter.decision.decide import decide
from allotter.decision.policy import Policy
from allotter.decision.request import Request
from allotter.ledger.effects import Effects
from service_tests.support.deciding import Tenant

SETTINGS = [
    dict(zip(("algorithm", "confidence", "optimism", "rounding"), each, strict=True))
    for each in itertools.product(
        ("re-ucb", "ucb", "re-sep", "sep", "re-ts"),
        ("adaptive", "paper", "paper-literal"),
        ("pairwise", "joint"),
        ("draw", "largest"),
    )
]
EXTREME = [0, 1, -1, 0.5, 1e15, -1e15, 1e-300, 5e-324, 1e-90, 1e-9, 1e7]
AMOUNTS = [0, 1e-6, 0.1, 1, 3, 1e12]
START = 1_800_000_000.0  # 2027-01-15T08:00:00Z
HORIZONS = [
    {"arrivals": 1},
    {"arrivals": 12},
    {"arrivals": 10**12},
    {"periods": 1},
    {"periods": 9},
    {"starts_at": "2027-01-15T08:00:00Z", "ends_at": "2027-01-15T08:00:10Z"},
    {"starts_at": "2027-01-15T08:00:00Z", "ends_at": "2027-01-15T09:00:00Z", "repeat": "hourly"},
]


def drawn_tenant(rng, policy, numbers, amounts):
    def pick(options):
        return options[rng.integers(len(options))]

    def some(names):
        return [name for name in names if rng.random() < 0.6]

    def features(length):
        return {"features": [pick(numbers) for _ in range(length)]} if length else {}

    resources = [f"r{k}" for k in range(rng.integers(4))]
    products = [f"p{j}" for j in range(rng.integers(1, 5))]
    (x, y), rated, known = rng.integers(3, size=2), pick([True, False]), pick([0, 0, 0.4, 1])
    types = {}
    for i in range(rng.integers(1, 4)):
        types[f"c{i}"] = kind = features(x)
        kind["known_rewards"] = {p: pick(numbers) for p in products if rng.random() < known}
        if rated:
            kind["arrival_rate"] = [abs(pick(numbers)) for _ in range(pick([1, 3]))]
        if rng.random() < 0.3:
            kind["products"] = some(products)
    document = {
        "horizon": pick(HORIZONS),
        "resources": {name: {"capacity": pick(amounts) * pick([1, 0.5])} for name in resources},
        "products": {
            name: {"uses": {r: pick(amounts) for r in some(resources)}, **features(y)}
            for name in products
        },
        "customer_types": types,
        "policy": policy
        | {"half_life_arrivals": pick([None, None, 1, 1e15]), "exploration_k": pick([1e-30, 1])},
        "feedback": {"default_reward": pick([None, None, pick(numbers)])},
    }
    for resource in document["resources"].values():
        resource["capacity"] = round(resource["capacity"], 6)
    return Tenant(document, START)


def arrivals(tenant, rng, numbers, count):
    """Yields each customer before the decision, and checks the decision when resumed."""
    ledger, catalog = tenant.ledger, tenant.catalog
    periods = ledger.horizon.periods
    for n in range(count):
        tenant.now += 0.4
        eligible = rng.choice(len(catalog.products), 2).tolist() if n % 4 == 3 else None
        customer = int(rng.integers(len(catalog.types))), periods and min(n + 1, periods), eligible
        yield customer
        choice = tenant.assign(*customer)
        assert sum(choice.odds.values()) == pytest.approx(1, abs=1e-6)
        assert 0 < choice.probability <= 1
        assert (ledger.used <= catalog.capacity).all()
        if prediction := tenant.last.prediction:
            beliefs = prediction.beliefs
            assert np.isfinite([beliefs.estimate, beliefs.bonus, prediction.values]).all()
            assert np.isfinite(tenant.last.quote.prices()).all()
        if choice.pair is not None and rng.random() < 0.8:
            tenant.reward(float(numbers[rng.integers(len(numbers))]))


def name_of(settings):
    return ",".join(settings.values())


def survive(seed, settings):
    rng = np.random.default_rng(seed)
    numbers = rng.choice(EXTREME, rng.integers(1, 6)).tolist()
    tenant = drawn_tenant(rng, settings, numbers, AMOUNTS)
    for _ in arrivals(tenant, rng, numbers, 14):
        pass
    prices = tenant.look().plan.prices
    assert np.isfinite(prices).all() and (prices >= 0).all()


def repeat(seed, settings):
    rng, numbers = np.random.default_rng(seed), [0, 1, 1, 2]  # few values make many ties
    tenant = drawn_tenant(rng, settings, numbers, [1, 1, 2, 8])
    for kind, period, eligible in arrivals(tenant, rng, numbers, 10):
        warm, cold = (
            decide(
                policy, tenant.ledger.copy(), Request(kind, tenant.now, period, eligible), Effects()
            ).choice
            for policy in (tenant.policy, Policy(tenant.catalog))
        )
        assert (warm.pair, warm.reason) == (cold.pair, cold.reason)
        assert warm.odds == pytest.approx(cold.odds, rel=1e-6)


@pytest.mark.parametrize("settings", SETTINGS, ids=name_of)
def test_every_setting_survives_extreme_documents(settings):
    survive([1, SETTINGS.index(settings)], settings)


@pytest.mark.parametrize("seed", range(40))
def test_the_default_survives_extreme_documents(seed):
    survive([2, seed], {})


@pytest.mark.parametrize("settings", SETTINGS[::2], ids=name_of)
def test_a_new_policy_decides_as_one_that_has_been_running(settings):
    repeat([3, SETTINGS.index(settings)], settings)


@pytest.mark.parametrize("seed", range(15))
def test_a_new_default_policy_decides_as_one_that_has_been_running(seed):
    repeat([4, seed], {})


def test_a_tenant_without_any_pair_refuses_everyone():
    tenant = Tenant(
        {
            "horizon": {"arrivals": 5},
            "products": {"p": {}},
            "customer_types": {"c": {"products": []}},
        }
    )
    assert tenant.assign().reason == "none_eligible"
