"""Joint optimism maximises a convex function, so its optimum is at a vertex of the polytope."""

import itertools
import math

import numpy as np
import pytest

from service_tests.support.deciding import Tenant, grid

ARRIVALS = 100


def vertices(rows, bounds):
    size = rows.shape[1]
    rows, bounds = np.vstack([rows, -np.eye(size)]), np.append(bounds, np.zeros(size))
    for tight in map(list, itertools.combinations(range(len(rows)), size)):
        if abs(np.linalg.det(rows[tight])) > 1e-9:
            point = np.linalg.solve(rows[tight], bounds[tight])
            if (rows @ point <= bounds + 1e-9).all():
                yield point


def values_reached(seed, with_features):
    """By `joint`, by the best vertex, and the objective that `pairwise` maximises instead."""
    rng = np.random.default_rng(seed)
    y = rng.random((3, 2)) if with_features else np.eye(3)
    uses, capacity = rng.integers(1, 4, (3, 2)), rng.integers(40, 200, 2)
    document = grid(2, 3, ARRIVALS, y=y if with_features else None)
    document["policy"] = {"confidence": "paper", "optimism": "joint"}
    document["resources"] = {f"r{k}": {"capacity": int(capacity[k])} for k in range(2)}
    for j, product in enumerate(document["products"].values()):
        product["uses"] = {f"r{k}": int(uses[j, k]) for k in range(2)}
    tenant = Tenant(document)
    counts, means = rng.integers(1, 12, (2, 3)), rng.uniform(0, 6, (2, 3))
    for pair, (count, mean) in enumerate(zip(counts.flat, means.flat, strict=True)):
        tenant.teach(pair, *[mean] * count)
    radius = 1.5 * math.log(ARRIVALS)  # √β_1, with δ = I/T

    def best_case(amounts):
        total = 0.0
        for x, n, mean in zip(amounts.reshape(2, 3), counts, means, strict=True):
            inverse, g = np.linalg.inv(np.eye(y.shape[1]) + y.T * n @ y), x @ y
            total += g @ inverse @ ((n * mean) @ y) + radius * math.sqrt(g @ inverse @ g)
        return total

    rows = np.vstack([np.tile(uses, (2, 1)).T, np.kron(np.eye(2), np.ones(3))])
    corners = list(vertices(rows, np.append(capacity, [ARRIVALS / 2] * 2)))
    outlook = tenant.look()
    pairwise = max(corner @ outlook.values for corner in corners)
    return best_case(outlook.plan.shares * ARRIVALS / 2), max(map(best_case, corners)), pairwise


@pytest.mark.parametrize("with_features", [True, False])
def test_joint_optimism_finds_the_best_vertex_of_small_programs(with_features):
    found, best, pairwise = np.array([values_reached(s, with_features) for s in range(15)]).T
    assert found == pytest.approx(best, rel=1e-6)
    assert (pairwise >= best * (1 - 1e-9)).all()
    assert (pairwise > best * 1.001).any()
