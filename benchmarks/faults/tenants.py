"""Three kinds of tenant, so that some capacity is being fought over whenever a fault strikes."""

from decimal import Decimal
from typing import Any, NamedTuple

USES = {
    "small": {"stock": Decimal("0.1")},
    "large": {"stock": Decimal("0.7"), "vans": Decimal("1.000001")},
}
TYPES = ["new", "loyal"]
_CUSTOMERS_PER_SALE = 40


class Tenant(NamedTuple):
    name: str
    stock: Decimal
    vans: Decimal
    released: float  # the share of assignments that callers cancel

    @property
    def capacity(self) -> dict[str, Decimal]:
        return {"stock": self.stock, "vans": self.vans}

    def document(self) -> dict[str, Any]:
        """Its forecast is far too low, so the policy holds nothing back and sells out."""
        return {
            "horizon": {"periods": 1},
            "resources": {name: {"capacity": float(c)} for name, c in self.capacity.items()},
            "products": {
                product: {"uses": {name: float(use) for name, use in uses.items()}}
                for product, uses in USES.items()
            },
            "customer_types": {name: {"arrival_rate": 0.01} for name in TYPES},
            "log": {"max_entries": 10**7},
        }


AMPLE = Tenant("ample", Decimal(10**9), Decimal(10**9), released=0.1)
RENTAL = Tenant("rental", Decimal("0.9"), Decimal("1.5"), released=1.0)  # always nearly sold out


def tenant_for(visit: int) -> Tenant:
    """In turn: the ample one, the rental, and the latest of a series of short sales."""
    turn, kind = divmod(visit, 3)
    sale = Tenant(f"sale-{turn // _CUSTOMERS_PER_SALE}", Decimal("7.3"), Decimal(9), released=0.0)
    return (AMPLE, RENTAL, sale)[kind]
