"""What is kept of a horizon that has ended, beside its totals and what it used."""

from typing import Annotated, Self

from pydantic import Field

from allotter.service.cache.cached_tenant import View
from allotter.tenant.values import MAX_AMOUNT, MILLIONTHS, Name, Strict

Seconds = Annotated[float, Field(ge=0, le=4e10, description="Since 1970.")]
Millionths = Annotated[int, Field(ge=0, le=MAX_AMOUNT * MILLIONTHS)]


class Summary(Strict):
    started: Seconds
    ended: Seconds
    capacity: dict[Name, Millionths]

    @classmethod
    def of(cls, view: View, now: float) -> Self:
        head = view.head
        started, ended = max(head.opened, head.starts), min(now, head.ends or now)
        return cls(started=min(started, ended), ended=ended, capacity=view.setup.capacity)
