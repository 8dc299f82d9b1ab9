"""Seeded tenants with any mix of context, dates, a holdout and stock pricing, and their traffic."""

import random
from collections import Counter

from allotter.ledger.fits import STOCK_TABLES
from service_tests.support.accounts import CLOCK, DAY, MONDAY
from service_tests.support.shop import Shop
from service_tests.support.shopping import snapshot_of

VISITS, PER_DAY, DAILY_VANS = 120, 30, 4
GIFT_DAYS = {1, 2}


def shop_with(http, features):
    """Stock pricing refuses `dates`, so `clock` gives it the caller's clock without them."""
    resources = {"budget": {"capacity": 70}, "vans": {"capacity": 16}, "gifts": {"capacity": 12}}
    document = {
        "horizon": {"arrivals": VISITS},
        "resources": resources,
        "products": {
            "coupon": {"uses": {"budget": 1}},
            "express": {"uses": {"budget": 1, "vans": 1}},
            "gift": {"uses": {"gifts": 1}},
        },
        "policy": {"seed": 7, "pricing": "stock" if "stock" in features else "lp"},
    }
    if "clock" in features or "dates" in features:
        document["horizon"] = CLOCK | {"ends_at": "2027-01-08T00:00:00Z"}
        document["customer_types"] = {"new": {}, "loyal": {}}
        document["feedback"] = {"window_seconds": DAY / 2}
    if "dates" in features:
        resources["vans"] = {"capacity": DAILY_VANS, "refill": "daily"}
        resources["gifts"] |= {"starts_at": "2027-01-05T00:00Z", "ends_at": "2027-01-07T00:00Z"}
    if "holdout" in features:
        document["holdout"] = {"share": 0.25}
    return Shop(http, **document)


def visits(features):
    """The bodies of /assign, from the start of the horizon to its end."""
    world, bodies = random.Random(5), []
    for n in range(VISITS):
        body = {"decision_id": str(n), "customer_type": world.choice(["new", "loyal"])}
        if "clock" in features or "dates" in features:
            body["at"] = MONDAY + (n + world.random()) * DAY / PER_DAY
        if "context" in features:
            body["context"] = {"age": world.uniform(18, 80), "channel": world.choice("ab")}
        if "holdout" in features and n % 3:  # The others get their group by the seed.
            body["customer_id"] = f"u{world.randrange(50)}"
        bodies.append(body)
    return bodies


def reward_for(visit, product):
    """Express pays most. The young like a gift, and the old a coupon."""
    age = (visit.get("context", {}).get("age", 49) - 49) / 15
    mean = {"coupon": 2 + age, "express": 5, "gift": 3 - age}[product]
    return mean + random.Random(visit["decision_id"]).gauss(0, 0.3)


def check_exercised(shop, features, answers):
    """That each feature left its mark on the answers to all of `visits`."""
    assert {"assigned", "held_back"} <= {each["reason"] for each in answers}
    state = shop.state()
    assert state["totals"]["feedback"] > 40
    assert "simpler_rule" not in [each["kind"] for each in state["warnings"]]
    if "context" in features:
        field = state["context"]["fields"][0]
        assert field["name"] == "age" and field["importance"] > 0.5
    if "dates" in features:
        given = Counter((each["product"], n // PER_DAY) for n, each in enumerate(answers))
        vans = [given["express", day] for day in range(VISITS // PER_DAY)]
        assert min(vans) > 0 and max(vans) == DAILY_VANS
        assert {day for product, day in given if product == "gift"} == GIFT_DAYS
    if "holdout" in features:
        served = Counter(each["group"] for each in answers if each["product"])
        assert served["policy"] > 30 and served["holdout"] > 10
    if "stock" in features:
        assert STOCK_TABLES in snapshot_of(shop)["fits"]
