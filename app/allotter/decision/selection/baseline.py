"""What a holdout is given in place of the policy's choice."""

import numpy as np

from allotter.decision.eligibility.allowed import Allowed
from allotter.decision.selection.choice import Odds, tidy
from allotter.ledger.ledger import Ledger
from allotter.tenant.catalog import FloatArray, IntArray


def at_even_pace(
    ledger: Ledger, now: float, demand: FloatArray, allowed: Allowed, capacity: IntArray
) -> Odds:
    """Any product that is within an even pace, at random."""
    offers = within_even_pace(ledger, now, demand, allowed, capacity)
    return dict.fromkeys(offers, tidy(1 / len(offers))) if offers else {None: 1.0}


def within_even_pace(
    ledger: Ledger, now: float, demand: FloatArray, allowed: Allowed, capacity: IntArray
) -> list[int]:
    """The pairs in stock whose resources are not being used faster than their window passes."""
    catalog, offers = ledger.catalog, allowed.in_stock()
    ahead = ahead_of_even_pace(ledger, now, demand, allowed, capacity) > 0
    if ahead.any():
        held = catalog.exact_uses[:, ahead]
        offers = [pair for pair in offers if not held[catalog.pair_product[pair]].any()]
    return offers


def ahead_of_even_pace(
    ledger: Ledger, now: float, demand: FloatArray, allowed: Allowed, capacity: IntArray
) -> FloatArray:
    """Per resource, in millionths.

    A horizon passes with its traffic, and a resource's own window with time.
    """
    arrivals = ledger.head.arrivals
    gone = np.full(len(capacity), (arrivals + 1) / (arrivals + max(1.0, float(demand.sum()))))
    for resource, window in enumerate(ledger.present.windows if ledger.present else ()):
        if window:
            gone[resource] = (now - window.starts) / (window.ends - window.starts)
    ahead: FloatArray = capacity - allowed.stock.left - capacity * gone
    return ahead


def only(allowed: Allowed, pair: int | None) -> Allowed:
    """As if this pair were the one eligible."""
    pairs = [each for each in allowed.pairs if each == pair]
    capped = [each for each in allowed.capped if each == pair]
    return Allowed(pairs, allowed.stock, allowed.fits, capped)
