"""Tenants of a given size, with the true rewards that the load reports back."""

import json
import time
from dataclasses import dataclass
from typing import Any

import numpy as np

from allotter.tenant.catalog import FloatArray
from benchmarks import cases
from benchmarks.pacing.accounts import draw_account
from benchmarks.pacing.days import DAY, MONDAY

_ARRIVALS = 2_000_000  # More than any measurement sends.
_FIELDS = 20
_DAYS, _PER_DAY = 30, 100_000
_SPEED = 3_000  # of the account's clock, so that a day passes in half a minute


@dataclass(frozen=True)
class Tenant:
    """Products are named p0, p1, …."""

    document: dict[str, Any]
    means: FloatArray  # groups of customers × products
    customers: list[tuple[int, dict[str, Any]]]  # each one's group, and fields of /assign
    clock: tuple[float, float] = 0, 0  # A caller's: it shows offset + speed × the real time.


def _typed(means: FloatArray) -> list[tuple[int, dict[str, Any]]]:
    return [(group, {"customer_type": f"c{group}"}) for group in range(len(means))]


def sized(types: int, products: int, resources: int) -> Tenant:
    """The bilinear case of the quality benchmark, at this size."""
    world = cases.bilinear(0, size=(types, products, resources), arrivals=_ARRIVALS)
    document = json.loads(world.catalog.document.to_json())
    means = world.rewards.means.reshape(types, products)
    return Tenant(document, means, _typed(means))


def with_context() -> Tenant:
    """10 products and 5 resources. Customers come in 8 groups, which only their context shows."""
    typed, random = sized(8, 10, 5), np.random.default_rng(0)
    centres, groups = random.normal(size=(8, _FIELDS)), random.integers(8, size=50_000)
    rows = (centres[groups] + random.normal(size=(len(groups), _FIELDS))).round(3).tolist()
    contexts = [
        {f"field_{k}": x if k % 4 else f"v{round(x)}" for k, x in enumerate(row)} for row in rows
    ]
    document = {name: part for name, part in typed.document.items() if name != "customer_types"}
    means = random.uniform(0.05, 0.6, typed.means.shape)
    customers = [(k, {"context": x}) for k, x in zip(groups.tolist(), contexts, strict=True)]
    return Tenant(document, means, customers)


def account() -> Tenant:
    """100 campaigns over 30 days, each with a total and a daily cap, from their tenth day on."""
    drawn = draw_account(0, _DAYS, _PER_DAY, campaigns=100, types=20)
    document = drawn.document("learned")
    document["horizon"]["clock"] = "caller"
    offset = MONDAY + 10 * DAY - _SPEED * time.time()
    return Tenant(document, drawn.worth, _typed(drawn.worth), (offset, _SPEED))
