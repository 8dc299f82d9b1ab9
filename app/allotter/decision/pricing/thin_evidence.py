"""Serves a customer whom the plan would hold back for demand that nobody has seen yet.

A tenant without stated rates or a history can only extrapolate from its first few arrivals. Its
first customer then stands for thousands like them, and is refused to keep capacity for those.
"""

import math

from allotter.decision.eligibility.allowed import Allowed
from allotter.decision.learners.beliefs import Prediction
from allotter.decision.pricing.quote import Quote, uses_of
from allotter.decision.request import Request
from allotter.decision.selection.baseline import ahead_of_even_pace
from allotter.decision.selection.choice import Odds, tidy
from allotter.ledger.ledger import Ledger
from allotter.tenant.catalog import FloatArray, IntArray
from allotter.tenant.values import MILLIONTHS

_HEAD_START = 30
"""A resource may get this many uses ahead of an even pace. A larger budget is then still paced."""


def without_doubtful_refusal(
    ledger: Ledger,
    request: Request,
    demand: FloatArray,
    allowed: Allowed,
    prediction: Prediction,
    quote: Quote,
    capacity: IntArray,
    kept: FloatArray | None,
) -> Odds:
    """The refusal's chance goes to the best product that covers its cost, less the doubt in that.

    Prices that rest on n arrivals are doubted by 1/√n of themselves.
    """
    odds, pairs = quote.odds, allowed.in_stock()
    uses, values = uses_of(ledger.catalog, request, pairs, kept), prediction.values_of(pairs)
    margins = values - (uses @ quote.prices()) * (1 - 1 / math.sqrt(ledger.head.arrivals + 1))
    ahead = ahead_of_even_pace(ledger, request.now, demand, allowed, capacity) / MILLIONTHS
    is_paced = ((uses == 0) | (ahead < _HEAD_START * uses)).all(axis=1)
    margins[~is_paced | (values <= 0)] = -math.inf
    if not pairs or margins.max() < 0:
        return odds
    best, served = pairs[int(margins.argmax())], dict(odds)
    served[best] = min(1.0, tidy(served.pop(None) + odds.get(best, 0.0)))
    return served
