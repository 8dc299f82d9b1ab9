"""Tenants that between them use every feature of the second release."""

from datetime import datetime

from numpy.random import Generator

from benchmarks.upgrade.api import Json
from benchmarks.upgrade.traffic import Case

_DAY = 86_400
_START = "2027-03-01T00:00:00+01:00"  # a Monday in Berlin
_DAYS_IN_A_ROUND = 4.3  # Two rounds cross a weekly refill, and end in the middle of a day.
_CUSTOMERS = 70  # few enough that they return, and meet the caps


def _customer(chance: Generator) -> str:
    return f"customer-{chance.integers(_CUSTOMERS)}"


def _time(progress: float) -> float:
    return round(datetime.fromisoformat(_START).timestamp() + progress * _DAYS_IN_A_ROUND * _DAY, 3)


def context(chance: Generator) -> Json:
    return {
        "orders": int(chance.integers(9)),
        "basket": round(chance.uniform(5, 120), 2),
        "channel": str(chance.choice(["web", "app", "Läden"])),
        "member": bool(chance.random() < 0.4),
        "region": None if chance.random() < 0.3 else "north",
    }


def _shop(arrivals: int, **settings: Json) -> Json:
    return {
        "horizon": {"arrivals": arrivals},
        "resources": {
            "budget": {"capacity": arrivals},
            "couriers": {"capacity": arrivals // 5},
            "gifts": {"capacity": arrivals // 10},
        },
        "products": {
            "reminder": {},
            "coupon": {"uses": {"budget": 2.5}},
            "delivery": {"uses": {"budget": 1.000001, "couriers": 1}},
            "voucher": {"uses": {"budget": 0.7}},
            "gift": {"uses": {"gifts": 1}},
        },
        "policy": {"seed": 1},
    } | settings


def _offer_fields(chance: Generator, progress: float) -> Json:
    fields: Json = {"customer_id": f"customer-{chance.integers(5000)}"}
    if chance.random() < 0.5:
        fields["uses"] = {"coupon": {"budget": round(chance.uniform(1, 4), 6)}}
    if chance.random() < 0.2:
        fields["eligible"] = ["reminder", "coupon", "delivery"]
    if chance.random() < 0.05:
        fields["explain"] = True
    return fields


def _personal_fields(chance: Generator, progress: float) -> Json:
    scores = {name: round(chance.random(), 3) for name in ("reminder", "coupon", "delivery")}
    return _offer_fields(chance, progress) | {"context": context(chance), "scores": scores}


def _baseline_fields(chance: Generator, progress: float) -> Json:
    """Without a `baseline`, a held-out customer gets a random product."""
    fields: Json = {"known_rewards": {"delivery": round(chance.random(), 2)}}
    if chance.random() < 0.8:
        fields["baseline"] = str(chance.choice(["reminder", "coupon"]))
    return fields


def _order_reports(chance: Generator, product: str, reward: int) -> list[Json]:
    kinds: list[list[Json]] = [
        [{"reward": reward}],
        [{"reward": 0.25, "part": "click"}, {"reward": 3.1 * reward, "part": "purchase"}],
        [{"reward": 7}, {"reward": reward, "replace": True}],
        [{"reward": reward} | ({"used": {"budget": 0.4}} if product == "coupon" else {})],
    ]
    return kinds[chance.integers(len(kinds))]


def _visit_fields(chance: Generator, progress: float) -> Json:
    return {"at": _time(progress), "customer_id": _customer(chance)}


def _click_reports(chance: Generator, product: str, reward: int) -> list[Json]:
    """Only clicks are reported, and the bank pays for each."""
    cost = {"used": {"bank_clicks": 0.31}} if product == "bank" else {}
    return [{"reward": 1} | cost] if reward else []


_CAMPAIGNS: Json = {
    "horizon": {"starts_at": _START, "timezone": "Europe/Berlin", "clock": "caller"},
    "resources": {
        "shoes_weekly": {"capacity": 5, "refill": "weekly"},
        "shoes_daily": {"capacity": 1, "refill": "daily"},
        "shoes_hourly": {"capacity": 0.2, "refill": "hourly"},
        "travel": {"capacity": 4, "starts_at": "2027-03-03T00:00", "ends_at": "2027-03-12T00:00"},
        "launch": {"capacity": 20, "ends_at": "2027-03-04T00:00"},
        "bank_clicks": {"capacity": 12, "refill": "weekly", "charged": "later"},
        "sponsor_views": {"capacity": 400, "minimum": 300, "refill": "monthly"},
    },
    "products": {
        "shoes": {"uses": {"shoes_weekly": 0.05, "shoes_daily": 0.05, "shoes_hourly": 0.05}},
        "travel": {"uses": {"travel": 0.03}},
        "teaser": {"uses": {"launch": 1}},
        "bank": {"uses": {"bank_clicks": 0.1}},
        "sponsor": {"uses": {"sponsor_views": 1}},
        "spring": {"starts_at": "2027-03-05T00:00", "ends_at": "2027-03-08T00:00"},
        "house": {},
    },
    "customer_types": {"news": {}, "sport": {}},
    "frequency_caps": {
        "paid": {"products": ["shoes", "bank", "sponsor"], "max": 2, "seconds": 4 * _DAY}
    },
    "policy": {"seed": 1, "half_life_arrivals": 400},
    "feedback": {"default_reward": 0, "max_reward": 1, "window_seconds": 30 * _DAY},
}
_DAILY: Json = {
    "horizon": {
        "starts_at": "2027-03-01T06:00",
        "ends_at": "2027-03-01T22:00",
        "repeat": "daily",
        "timezone": "Europe/Berlin",
        "clock": "caller",
    },
    "resources": {"vans": {"capacity": 8}},
    "products": {"express": {"uses": {"vans": 1}}, "standard": {}},
    "frequency_caps": {"any": {"max": 1, "seconds": 3 * _DAY}},
    "policy": {"seed": 1, "algorithm": "re-ts"},
    "feedback": {"window_seconds": 30 * _DAY},
}
_STOCK: Json = {
    "horizon": {"periods": 20},
    "resources": {"seats": {"capacity": 30}},
    "products": {"saver": {"uses": {"seats": 1}}, "flex": {"uses": {"seats": 1}}},
    "customer_types": {
        "early": {"arrival_rate": [3, 1], "products": ["saver"], "known_rewards": {"saver": 60}},
        "late": {"arrival_rate": [0.3, 1], "products": ["flex"], "known_rewards": {"flex": 150}},
    },
    "policy": {"seed": 1, "pricing": "stock"},
}


def stored() -> dict[str, Case]:
    """Each holdout is there from the start: that release damages a tenant that gains one."""
    offers = _shop(
        600,
        holdout={"share": 0.4, "product": "coupon"},
        policy={"seed": 1, "half_life_arrivals": 500, "explore_share": 0.05},
        rate_limit={"per_second": 100_000},
    )
    baselines = _shop(400, holdout={"share": 0.5}, feedback={"default_reward": 0})
    shadow = _shop(300, holdout={"share": 1}, log={"context": False})
    return {
        "offers": Case(offers, 350, _personal_fields, _order_reports, ("voucher", "gift", "gifts")),
        "baselines": Case(baselines, 250, _baseline_fields),
        "shadow": Case(shadow, 100, _baseline_fields),
        "campaigns": Case(_CAMPAIGNS, 250, _visit_fields, _click_reports),
        "daily": Case(_DAILY, 100, _visit_fields),
        "stock": Case(_STOCK),
    }


def seeded() -> dict[str, Case]:
    """Tenants whose decisions are compared. Only an algorithm that solves again takes dates."""
    offers = _shop(100, holdout={"share": 0.2, "product": "coupon"})
    return {
        "offers": Case(offers, 100, _offer_fields, _order_reports),
        "campaigns": Case(_CAMPAIGNS, 60, _visit_fields, _click_reports),
    }
