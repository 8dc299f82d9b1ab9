"""The generated cases of the quality benchmarks. Each is a world drawn from a seed."""

from dataclasses import replace
from typing import Any

import numpy as np

from allotter.simulation.paper import draw_network
from allotter.simulation.rewards import Distribution, Law
from allotter.simulation.world import World
from allotter.tenant.catalog import Catalog, FloatArray
from allotter.tenant.document import TenantDocument
from allotter.tenant.validation import validated


def _world(
    tenant: dict[str, Any], means: FloatArray, distribution: Distribution, spread: float = 0.0
) -> World:
    """A world in which all types come equally often."""
    catalog = Catalog(validated(TenantDocument, tenant))
    return World(catalog, Law(means.ravel(), distribution, spread), np.ones((len(means), 1)))


def _network(seed: int, arrivals: int) -> tuple[dict[str, Any], FloatArray]:
    tenant, means = draw_network(arrivals // 3, seed)
    return tenant | {"horizon": {"arrivals": arrivals}}, means


def _without_features(tenant: dict[str, Any]) -> dict[str, Any]:
    for item in (*tenant["products"].values(), *tenant["customer_types"].values()):
        del item["features"]
    return tenant


def network(seed: int, arrivals: int = 30_000, scale: float = 1.0, delay: int = 0) -> World:
    """The paper's network with its first payoff matrix, on a horizon of arrivals."""
    tenant, means = _network(seed, arrivals)
    return replace(_world(tenant, means * scale, "uniform", scale), delay=delay)


def negative(seed: int) -> World:
    """The paper's network with its median mean taken off every reward, so half the pairs lose."""
    tenant, means = _network(seed, 30_000)
    return _world(tenant, means - np.median(means), "uniform", 1.0)


def useless(seed: int) -> World:
    """The paper's network and a sixth product that looks like the others but averages 0."""
    tenant, means = _network(seed, 30_000)
    features = np.random.default_rng([seed, 3]).random(5).tolist()
    tenant["products"]["p6"] = {"uses": {"r1": 1}, "features": features}
    return _world(tenant, np.column_stack((means, np.zeros(3))), "uniform", 1.0)


def clicks(seed: int, low: float, high: float, arrivals: int) -> World:
    """The paper's resources without features, and 0/1 rewards at rates from `low` to `high`."""
    tenant, means = _network(seed, arrivals)
    rates = np.random.default_rng([seed, 3]).uniform(low, high, means.shape)
    return _world(_without_features(tenant), rates, "bernoulli")


def bilinear(
    seed: int,
    features: bool = True,
    size: tuple[int, int, int] = (20, 30, 10),
    arrivals: int = 20_000,
) -> World:
    """Types × products × resources, with 0/1 rewards bilinear in 4 features a side."""
    random, resources = np.random.default_rng([seed, 3]), size[2]
    types, payoff, products = (random.random((rows, 4)) for rows in (size[0], 4, size[1]))
    means = types @ payoff @ products.T
    uses = [random.choice(resources, random.integers(1, 4), replace=False) for _ in products]
    # What half of the customers would use if each were given a product at random.
    capacity = np.bincount(np.concatenate(uses), minlength=resources) * arrivals // 2 // size[1]
    tenant = {
        "horizon": {"arrivals": arrivals},
        "resources": {f"r{k}": {"capacity": amount} for k, amount in enumerate(capacity.tolist())},
        "products": {
            f"p{j}": {"uses": {f"r{k}": 1 for k in uses[j]}, "features": row}
            for j, row in enumerate(products.tolist())
        },
        "customer_types": {
            f"c{i}": {"arrival_rate": 1, "features": row} for i, row in enumerate(types.tolist())
        },
    }
    tenant = tenant if features else _without_features(tenant)
    return _world(tenant, means * (0.5 / means.max()), "bernoulli")


def daily_budget(seed: int) -> World:
    """A week of about 5,000 customers a day, a budget of 5,000 a day, and no rates given."""
    costs, peaks = np.array([1, 2, 3, 5]), np.array([[10], [14], [20]])
    tenant = {
        "horizon": {
            "starts_at": "2026-01-05T00:00:00Z",
            "ends_at": "2026-01-06T00:00:00Z",
            "repeat": "daily",
        },
        "resources": {"budget": {"capacity": 5_000}},
        "products": {f"p{cost}": {"uses": {"budget": cost}} for cost in costs.tolist()},
        "customer_types": {"morning": {}, "noon": {}, "evening": {}},
    }
    means = np.random.default_rng([seed, 3]).uniform(1, 5, (3, 4)) * np.sqrt(costs)
    hours = (np.arange(288) + 0.5) / 12
    rates = (1 + 0.8 * np.cos((hours - peaks) * np.pi / 12)) * 5_000 / 3 / 86_400
    return replace(_world(tenant, means, "normal", 2.0), rates=rates, horizons=7)
