"""Five kinds of tenant, so that some limit is being fought over whenever a fault strikes."""

import random
from decimal import Decimal
from typing import Any, NamedTuple

USES = {
    "small": {"stock": Decimal("0.1")},
    "large": {"stock": Decimal("0.7"), "vans": Decimal("1.000001")},
}
TYPES = ["new", "loyal"]
HOLDOUT_SHARE = Decimal("0.25")
CAP = 2  # products for one customer, within a tenant's `cap_seconds`
HOUR = 3600

_MONTH = 30 * 86_400
_START = 1_893_456_000  # of the caller's clock: the new year of 2030
_VISITS_PER_SALE, _VISITS_PER_CAMPAIGN, _VISITS_PER_HOUR = 40, 3_000, 30


class Tenant(NamedTuple):
    """A tenant, and how callers treat it."""

    name: str
    stock: Decimal
    vans: Decimal
    released: float  # the share of assignments that callers cancel
    # With a cap come a holdout, context, each request's own uses, parts and settled costs.
    cap_seconds: int = 0
    refills: bool = False  # Stock is for each hour of the caller's clock.

    @property
    def capacity(self) -> dict[str, Decimal]:
        return {"stock": self.stock, "vans": self.vans}

    def document(self) -> dict[str, Any]:
        """Its forecast is far too low, so the policy holds little back and sells out."""
        document: dict[str, Any] = {
            "horizon": {"periods": 1},
            "resources": {name: {"capacity": float(c)} for name, c in self.capacity.items()},
            "products": {
                product: {"uses": {name: float(use) for name, use in uses.items()}}
                for product, uses in USES.items()
            },
            "customer_types": {name: {"arrival_rate": 0.01} for name in TYPES},
            "feedback": {"window_seconds": _MONTH},
            "log": {"max_entries": 10**7},
        }
        if self.cap_seconds:
            document["frequency_caps"] = {"cap": {"max": CAP, "seconds": self.cap_seconds}}
            document["holdout"] = {"share": float(HOLDOUT_SHARE), "product": "large"}
        if self.refills:
            document["horizon"] = {"starts_at": "2030-01-01T00:00:00Z", "clock": "caller"}
            document["resources"]["stock"]["refill"] = "hourly"
            document["resources"]["vans"]["ends_at"] = "2030-01-08T00:00:00Z"
        return document

    def request(self, visit: int, number: int, chance: random.Random) -> dict[str, Any]:
        turn = visit // len(_KINDS)
        request: dict[str, Any] = {"decision_id": f"{visit}-{number}"}
        request["customer_type"] = chance.choice(TYPES)
        if self.refills:
            request["at"] = _START + turn % _VISITS_PER_CAMPAIGN * HOUR // _VISITS_PER_HOUR
        else:
            request["period"] = 1
        if self.cap_seconds:
            # Several callers have the same few customers at once.
            request["customer_id"] = f"c{turn // 40}-{chance.randrange(12)}"
            request["context"] = {"basket": chance.randrange(100), "channel": chance.choice("ab")}
            if chance.random() < 0.5:
                request["uses"] = {"small": {"stock": chance.randint(1, 4) / 8}}
        return request


AMPLE = Tenant("ample", Decimal(10**9), Decimal(10**9), released=0.1)
RENTAL = Tenant("rental", Decimal("0.9"), Decimal("1.5"), released=1.0)  # always nearly sold out
MEMBERS = Tenant("members", Decimal(10**9), Decimal(10**9), released=0.2, cap_seconds=_MONTH)
_SALE = Tenant("sale", Decimal("7.3"), Decimal(9), released=0.0)
_CAMPAIGN = Tenant("campaign", Decimal("3.1"), Decimal(150), 0.2, HOUR // 2, refills=True)
_KINDS = AMPLE, RENTAL, MEMBERS, _SALE, _CAMPAIGN
_SERIES = {_SALE: _VISITS_PER_SALE, _CAMPAIGN: _VISITS_PER_CAMPAIGN}


def tenant_for(visit: int) -> Tenant:
    """Each kind in turn. Sales and campaigns come in series, since they sell out for good."""
    turn, place = divmod(visit, len(_KINDS))
    kind = _KINDS[place]
    return kind._replace(name=f"{kind.name}-{turn // _SERIES[kind]}") if kind in _SERIES else kind
