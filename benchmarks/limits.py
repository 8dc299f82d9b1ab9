"""The largest tenant that the limits allow."""

from typing import Any

import numpy as np

TYPES, PRODUCTS, RESOURCES, PAIRS, FEATURES = 1_000, 2_000, 500, 100_000, 128


def largest_document(uses_per_product: int = 5, features: int = FEATURES) -> dict[str, Any]:
    rng = np.random.default_rng(0)

    def some(prefix: str, among: int, count: int) -> list[str]:
        return [f"{prefix}{n}" for n in rng.choice(among, count, replace=False)]

    def vector() -> dict[str, Any]:
        return {"features": rng.normal(size=features).round(3).tolist()} if features else {}

    return {
        "horizon": {"arrivals": 10**6},
        "resources": {f"r{k}": {"capacity": 1000 * uses_per_product} for k in range(RESOURCES)},
        "products": {
            f"p{j}": {"uses": dict.fromkeys(some("r", RESOURCES, uses_per_product), 1), **vector()}
            for j in range(PRODUCTS)
        },
        "customer_types": {
            f"t{i}": {
                "arrival_rate": 1,
                "products": some("p", PRODUCTS, PAIRS // TYPES),
                **vector(),
            }
            for i in range(TYPES)
        },
    }
