"""The points of a horizon's chart, which decisions leave in the store as they go."""

import math
from typing import Annotated

import numpy as np
import orjson
from pydantic import Field

from allotter.decision.decide import Decided
from allotter.decision.policy import Policy
from allotter.decision.request import Request
from allotter.decision.selection.choice import tidy
from allotter.formats import json_text
from allotter.ledger.effects import AT_MOST, SET
from allotter.ledger.fits import NotFinite
from allotter.ledger.ledger import Ledger
from allotter.ledger.rows import HEAD
from allotter.service.state.past import Seconds, Used
from allotter.store.commit import Commit
from allotter.tenant.values import Name, Strict

MAX_POINTS = 128

_DAY = 86_400
_LONGEST_CHART = 32 * _DAY


class Point(Strict):
    """A tenant's totals, usage and shadow prices at one moment."""

    progress: Annotated[float, Field(ge=0, le=1)]
    at: Seconds
    assigned: int
    refused: int
    reward: float
    used: dict[Name, Used]
    prices: dict[Name, float]


def readable(points: list[bytes]) -> list[bytes]:
    """Without those whose prices were NaN, which format 2 could store as null."""
    return [each for each in points if b"null" not in each or is_priced(orjson.loads(each))]


def is_priced(point: object) -> bool:
    prices = point.get("prices") if isinstance(point, dict) else None
    return not isinstance(prices, dict) or None not in prices.values()


def _next_slot(ledger: Ledger, request: Request) -> float | None:
    """One point is kept per slot. None if this slot has its point.

    Early slots are short, so that a new horizon soon has a chart. A tenant that never ends keeps
    the latest points, which span its longest window, and its slot is when the next one is due.
    """
    now, head = request.now, ledger.head
    if not ledger.horizon.is_endless:
        slot = 1 + int((MAX_POINTS - 1) * math.sqrt(ledger.progress(now, request.period)))
        return slot if slot > head.slot else None
    if now < head.slot:
        return None
    windows = ledger.present.windows if ledger.present else []
    longest = max((w.ends - w.starts for w in windows if w and w.holds(now)), default=_DAY)
    span = min(longest, _LONGEST_CHART, 8 * (now - max(head.opened, head.starts)) + 600)
    return math.ceil(now + span / (MAX_POINTS - 8))


def add_point(
    policy: Policy, ledger: Ledger, request: Request, decided: Decided, commit: Commit
) -> None:
    allowed, prediction, quote = decided.allowed, decided.prediction, decided.quote
    if not (allowed and prediction and quote) or not (slot := _next_slot(ledger, request)):
        return
    now, typed = request.now, policy.typed_pricing
    if policy.pricing_for(ledger, request) is typed and (
        prediction.exploring or allowed.stock.fits is not None
    ):
        demand = policy.remaining(ledger, Request(0, now))
        prices = typed.scarcity(ledger, now, demand, allowed.stock, prediction.values)
    else:
        prices = quote.prices()
    if not np.isfinite(prices).all():
        raise NotFinite("the shadow prices")
    resources, totals = ledger.catalog.resources, ledger.totals()
    point = {
        "progress": ledger.progress(now, request.period),
        "at": now,
        "assigned": int(totals.assigned),
        "refused": totals.refused,
        "reward": totals.exact_reward,
        "used": dict(zip(resources, ledger.used.tolist(), strict=True)),
        "prices": dict(zip(resources, map(tidy, prices.tolist()), strict=True)),
    }
    commit.effects.change("head", ((AT_MOST, HEAD.slot, ledger.head.slot), (SET, HEAD.slot, slot)))
    commit.chart(json_text.dumps(point), MAX_POINTS)
