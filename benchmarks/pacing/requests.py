"""Horizons whose requests allow only some products. Rewards are known."""

import numpy as np
from scipy import optimize, sparse

from allotter.decision.request import Request
from allotter.tenant.catalog import BoolArray, FloatArray
from allotter.tenant.horizon import iso
from benchmarks.pacing.days import DAY, MIX, MONDAY, WORTH, tenant_of


def with_eligible(
    worth: list[float], costs: list[float], capacity: float, allowed: BoolArray, seed: int
) -> tuple[float, float]:
    """The loss and the amount spent. `allowed` is requests × products, which share one budget."""
    document = {
        "horizon": {"arrivals": len(allowed)},
        "resources": {"budget": {"capacity": capacity}},
        "products": {f"p{j}": {"uses": {"budget": cost}} for j, cost in enumerate(costs)},
        "customer_types": {"all": {"known_rewards": {f"p{j}": x for j, x in enumerate(worth)}}},
    }
    tenant = tenant_of(document, seed)
    pairs = [
        tenant.assign(Request(0, eligible=row.nonzero()[0].tolist())).choice.pair for row in allowed
    ]
    earned = sum(worth[pair] for pair in pairs if pair is not None)

    rows, counts = np.unique(allowed, axis=0, return_counts=True)
    row, product = rows.nonzero()
    each_once = sparse.csr_array(
        (np.ones(len(row)), (row, np.arange(len(row)))), (len(rows), len(row))
    )
    limits = sparse.vstack((each_once, sparse.csr_array([np.array(costs)[product]])))
    best = -optimize.linprog(-np.array(worth)[product], limits, np.append(counts, capacity)).fun
    return 1 - earned / best, tenant.ledger.used[0] / 1e6


def seldom_eligible(seed: int) -> tuple[float, float]:
    ad = np.random.default_rng(seed).random(5000) < 0.2
    return with_eligible([1, 0.05], [1, 0], 500, np.column_stack((ad, ad | True)), seed)


def two_of_eight(seed: int) -> tuple[float, float]:
    random = np.random.default_rng(seed)
    worth, costs = random.uniform(0.1, 1, 8).tolist(), random.integers(1, 5, 8).tolist()
    allowed = random.random((5000, 8)).argsort(axis=1) < 2
    return with_eligible(worth, costs, 4000, allowed, seed)


def every_second(seed: int) -> tuple[float, float]:
    return with_eligible([1], [1], 4000, np.arange(10_000)[:, None] % 2 == 0, seed)


def one_each(seed: int, by_caps: bool, people: int = 2000, capacity: int = 900) -> float:
    """The loss where 5,000 visits in a day come from people who may each be served once."""
    document = {
        "horizon": {"starts_at": iso(MONDAY), "ends_at": iso(MONDAY + DAY)},
        "resources": {"slots": {"capacity": capacity}},
        "products": {"offer": {"uses": {"slots": 1}}},
        "customer_types": {
            f"c{i}": {"known_rewards": {"offer": x}, "arrival_rate": 5000 * MIX[i] / DAY}
            for i, x in enumerate(WORTH)
        },
        "frequency_caps": {"once": {"max": 1, "seconds": DAY}} if by_caps else {},
    }
    tenant, random = tenant_of(document, seed), np.random.default_rng(seed)
    types, visitors = random.choice(3, people, p=MIX), random.integers(people, size=5000)
    values: FloatArray = np.array(WORTH)[types]
    served: set[int] = set()
    for now, person in zip(np.sort(random.random(5000)) * DAY, visitors.tolist(), strict=True):
        request = Request(int(types[person]), MONDAY + now)
        if by_caps:
            request.customer = (person + 1).to_bytes(8)
        else:
            request.eligible = [] if person in served else [0]
        if tenant.assign(request).choice.pair is not None:
            assert person not in served
            served.add(person)
    best = np.sort(values[np.unique(visitors)])[-capacity:].sum()
    return float(1 - values[list(served)].sum() / best)
