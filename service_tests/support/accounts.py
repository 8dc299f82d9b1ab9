"""A tenant with one budget, on a caller's clock."""

from service_tests.support.shop import Shop

MONDAY, HOUR, DAY = 1_799_020_800, 3600, 86_400  # 4 January 2027
CLOCK = {"starts_at": "2027-01-04T00:00:00Z", "clock": "caller"}


def account(http, resource, per_day=0, **fields):
    """One product that earns 1 and takes 1. At a rate of 0, nothing is kept for later."""
    document = {
        "horizon": CLOCK,
        "resources": {"budget": resource},
        "products": {"ad": {"uses": {"budget": 1}}},
        "customer_types": {"new": {"arrival_rate": per_day / DAY, "known_rewards": {"ad": 1}}},
        "feedback": {"window_seconds": 30 * DAY},
    }
    return Shop(http, **document | fields)


def reason(shop, seconds, **fields):
    return shop.assign(at=MONDAY + seconds, **fields)["reason"]
