"""Longer errands at a Shop."""

import copy
import uuid
from decimal import Decimal

from service_tests.support.shop import Shop, ok


def stall(http, capacity=3, use=1, **fields):
    """One product that pays. No later customer is expected, so each is served while it fits."""
    document = {
        "horizon": {"arrivals": 100_000},
        "resources": {"stock": {"capacity": capacity}},
        "products": {"item": {"uses": {"stock": use}}},
        "customer_types": {
            "new": {"arrival_rate": 0, "known_rewards": {"item": 1}},
            "browser": {"arrival_rate": 1, "products": []},
        },
    }
    if "arrivals" not in fields.get("horizon", document["horizon"]):
        del document["customer_types"]["browser"]
    return Shop(http, **document | fields)


def through(http, shop):
    """The same tenant, called through another client."""
    other = copy.copy(shop)
    other.http = http
    return other


def assign_many(shop, requests):
    """`requests` is a list, or a number of new customers."""
    if isinstance(requests, int):
        requests = [{"customer_type": "new"}] * requests
    return ok(shop.post("/assign/batch", requests=requests))["results"]


def reward_many(shop, decisions, reward_of):
    """Reports `reward_of(product)` for each decision that has a product."""
    requests = [
        {"decision_id": each["decision_id"], "reward": reward_of(each["product"])}
        for each in decisions
        if each["product"]
    ]
    results = ok(shop.post("/feedback/batch", requests=requests))["results"]
    assert results == [{"status": "recorded"}] * len(requests)


def used(shop):
    """What is used of each resource, with every digit."""
    response = shop.http.get("/state", params={"tenant": shop.name})
    resources = response.json(parse_float=Decimal)["resources"]
    return {name: resource["used"] for name, resource in resources.items()}


def learned(shop, product, customer_type="new"):
    return shop.state("model")["model"][customer_type]["products"][product]


def log_of(shop, limit=1000):
    entries, query = [], {"tenant": shop.name, "limit": limit}
    while (page := ok(shop.http.get("/decisions", params=query)))["entries"]:
        entries += page["entries"]
        query["after"] = page["next"]
    return entries


def snapshot_of(shop):
    return ok(shop.http.get(f"{shop.path}/snapshot"))


def restored(shop, snapshot, http=None):
    """A tenant with a fresh name, made from the snapshot."""
    twin = through(http or shop.http, shop)
    twin.name = f"twin-{uuid.uuid4().hex[:12]}"
    twin.path = f"/tenants/{twin.name}"
    response = twin.http.put(f"{twin.path}/snapshot", json=snapshot)
    assert response.status_code == 201, response.text
    return twin


def outcomes(decisions):
    """The decisions without their random ids."""
    return [{k: v for k, v in each.items() if k != "decision_id"} for each in decisions]
