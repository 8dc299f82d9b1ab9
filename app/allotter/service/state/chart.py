"""The points of a horizon's chart, which decisions leave in the store as they go."""

import math
from typing import Annotated

from pydantic import Field

from allotter.decision.choice import tidy
from allotter.decision.ledger import Ledger
from allotter.decision.policy import Outlook, Policy
from allotter.formats import json_text
from allotter.service.state.past import Millionths, Seconds
from allotter.store.layout import Totals
from allotter.tenant.values import Name, Strict

MAX_POINTS = 128


class Point(Strict):
    progress: Annotated[float, Field(ge=0, le=1)]
    at: Seconds
    assigned: int
    refused: int
    reward: float
    used: dict[Name, Millionths]
    prices: dict[Name, float]


def slot_at(progress: float) -> int:
    """One point is kept per slot. Early slots are short, so that a new horizon soon has a chart."""
    return 1 + int((MAX_POINTS - 1) * math.sqrt(progress))


def shadow_prices(policy: Policy, ledger: Ledger, now: float, outlook: Outlook) -> list[float]:
    """The plan leaves sold-out products out, so it would price their resources at nothing."""
    if outlook.plan and outlook.fits is None:
        prices = outlook.plan.shadow_prices
    else:
        prices = policy.scarcity(ledger, now, outlook.values)
    return [tidy(price) for price in prices.tolist()]


def point(
    ledger: Ledger, totals: Totals, now: float, progress: float, prices: list[float]
) -> bytes:
    resources = ledger.catalog.resources
    return json_text.dumps(
        {
            "progress": progress,
            "at": now,
            "assigned": int(totals.assigned),
            "refused": totals.refused,
            "reward": totals.exact_reward,
            "used": dict(zip(resources, ledger.used.tolist(), strict=True)),
            "prices": dict(zip(resources, prices, strict=True)),
        }
    )
