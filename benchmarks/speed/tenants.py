"""Tenants of a given size, with the true rewards that the load reports back."""

import json
from dataclasses import dataclass
from typing import Any

from allotter.tenant.catalog import FloatArray
from benchmarks import cases

_ARRIVALS = 2_000_000  # More than any measurement sends.


@dataclass(frozen=True)
class Tenant:
    """Types are named c0, c1, … and products p0, p1, …."""

    document: dict[str, Any]
    means: FloatArray  # types × products


def sized(types: int, products: int, resources: int) -> Tenant:
    """The bilinear case of the quality benchmark, at this size."""
    world = cases.bilinear(0, size=(types, products, resources), arrivals=_ARRIVALS)
    document = json.loads(world.catalog.document.to_json())
    return Tenant(document, world.rewards.means.reshape(types, products))
