"""The network of section 7 in Zhen Xu's "Reoptimization Algorithms for Contextual Bandits with
Knapsack Constraints": 3 customer types, 5 products and 4 resources."""

from typing import Any

import numpy as np

from allotter.simulation.rewards import Law
from allotter.simulation.world import World
from allotter.tenant.catalog import Catalog, FloatArray
from allotter.tenant.document import TenantDocument
from allotter.tenant.validation import validated

PAYOFFS = {
    "A1": np.array([[10, 3, 6, 1, 2], [4, 5, 7, 1, 8], [3, 1, 0, 1, 5]]),
    "A2": np.array([[15, 4, 9, 2, 3], [4, 5, 7, 1, 8], [3, 1, 0, 1, 5]]),
}
PERIODS = (100, 300, 1000, 3000, 10_000)
# The four algorithms as the paper has them, then the two that use a radius with the default one.
POLICIES = (
    *(f"{algorithm},confidence=paper" for algorithm in ("re-ucb", "ucb", "re-sep", "sep")),
    "re-ucb",
    "ucb",
)
_RESOURCES_USED = ((1, 3), (2, 3), (1,), (2,), (2, 4))  # by each product, one unit of each


def draw_network(periods: int, seed: int, payoff: str = "A1") -> tuple[dict[str, Any], FloatArray]:
    """A tenant document with newly drawn features, and its true means as types × products."""
    random = np.random.default_rng([seed, 0])
    types, products = random.random((3, 3)), random.random((5, 5))
    tenant = {
        "horizon": {"periods": periods},
        "resources": {f"r{k}": {"capacity": periods} for k in range(1, 5)},
        "products": {
            f"p{j + 1}": {"uses": {f"r{k}": 1 for k in used}, "features": products[j].tolist()}
            for j, used in enumerate(_RESOURCES_USED)
        },
        "customer_types": {
            f"c{i + 1}": {"arrival_rate": 1, "features": features}
            for i, features in enumerate(types.tolist())
        },
    }
    return tenant, types @ PAYOFFS[payoff] @ products.T


def paper_world(periods: int, seed: int, payoff: str) -> World:
    tenant, means = draw_network(periods, seed, payoff)
    catalog = Catalog(validated(TenantDocument, tenant))
    return World(catalog, Law(means.ravel(), "uniform", 1.0), np.ones((3, 1)))
