"""What is kept of a horizon that has ended, beside its totals and what it used."""

from typing import Annotated, Self

from pydantic import Field

from allotter.ledger.ledger import Ledger
from allotter.tenant.values import MAX_AMOUNT, MILLIONTHS, Name, Strict

Seconds = Annotated[float, Field(ge=0, le=4e10, description="Since 1970.")]
Millionths = Annotated[int, Field(ge=0, le=MAX_AMOUNT * MILLIONTHS)]
Used = Annotated[int, Field(ge=0, le=2**53 * MILLIONTHS)]  # Late charges can pass any capacity.


class Summary(Strict):
    """When a horizon ran, and the capacities that were for it alone."""

    started: Seconds
    ended: Seconds
    capacity: dict[Name, Millionths]

    @classmethod
    def of(cls, ledger: Ledger, now: float) -> Self:
        head, catalog = ledger.head, ledger.catalog
        started, ended = max(head.opened, head.starts), min(now, head.ends or now)
        capacity = {
            name: catalog.capacity.item(resource)
            for resource, name in enumerate(catalog.resources)
            if not catalog.calendar.has_own_window[resource]
        }
        return cls(started=min(started, ended), ended=ended, capacity=capacity)
