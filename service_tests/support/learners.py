"""Tenants whose model of context is too large to be fitted while a call waits."""

import random

from service_tests.support.shop import Shop, ok


def rows(count, product, chance):
    return [
        {"product": product, "reward": chance.random(), "context": {"age": chance.random()}}
        for _ in range(count)
    ]


def learner(http, product="tea", **fields):
    """Its first fit is due, and is one for the helper."""
    document = {"horizon": {"arrivals": 10**6}, "resources": {}, "customer_types": {"new": {}}}
    shop = Shop(http, products={product: {}}, **document | fields)
    ok(http.post(f"{shop.path}/history", json=rows(750, product, random.Random(0))))
    return shop


def go_on(shop):
    """A batch and a single call, which must both be decided."""
    visit = {"context": {"age": 0.5}}
    body = {"tenant": shop.name, "requests": [visit] * 3}
    batch = ok(shop.http.post("/assign/batch", json=body, timeout=20))["results"]
    assert all(each["product"] for each in (*batch, shop.assign(**visit)))


def has_model(shop):
    go_on(shop)
    return "context" in shop.state()
