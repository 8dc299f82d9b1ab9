"""Tenants of a given size, with the true rewards that the load reports back."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from allotter.tenant.catalog import FloatArray

_ARRIVALS = 2_000_000  # More than any measurement sends.


@dataclass(frozen=True)
class Tenant:
    """Types are named c0, c1, … and products p0, p1, …."""

    document: dict[str, Any]
    means: FloatArray  # types × products


def sized(types: int, products: int, resources: int) -> Tenant:
    """Rewards are bilinear in 4 features a side, and capacity is for about half of the arrivals."""
    random = np.random.default_rng([types, products, resources])
    x, payoff, y = random.random((types, 4)), random.random((4, 4)), random.random((products, 4))
    uses = [random.choice(resources, random.integers(1, 4), replace=False).tolist() for _ in y]
    users = np.bincount(np.concatenate(uses), minlength=resources)
    capacities = (users * _ARRIVALS // 2 // products).tolist()
    document = {
        "horizon": {"arrivals": _ARRIVALS},
        "resources": {f"r{k}": {"capacity": amount} for k, amount in enumerate(capacities)},
        "products": {
            f"p{j}": {"uses": {f"r{k}": 1 for k in uses[j]}, "features": row}
            for j, row in enumerate(y.tolist())
        },
        "customer_types": {
            f"c{i}": {"arrival_rate": 1, "features": row} for i, row in enumerate(x.tolist())
        },
    }
    return Tenant(document, x @ payoff @ y.T)
