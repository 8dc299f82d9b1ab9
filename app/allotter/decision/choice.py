"""From a plan to one customer's outcome, with its true probability."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Literal

import numpy as np

from allotter.decision.ledger import Ledger
from allotter.decision.policy import Outlook, Policy
from allotter.tenant.catalog import BoolArray

Reason = Literal[
    "assigned", "held_back", "sold_out", "none_eligible", "not_started", "horizon_over"
]
Odds = dict[int | None, float]
"""The chance of each pair, and under None of a refusal."""

_NEGLIGIBLE = 2e-8
"""A share that the nudges to the capacity could explain."""


@dataclass(slots=True)
class Choice:
    pair: int | None
    reason: Reason
    odds: Odds
    outlook: Outlook | None  # None outside the horizon

    @property
    def probability(self) -> float:
        return self.odds[self.pair]


def tidy(number: float) -> float:
    """Drops the digits in which the solver's nudges and rounding errors live."""
    return float(f"{number:.7g}")


def decide(
    policy: Policy,
    ledger: Ledger,
    kind: int,
    now: float = 0.0,
    period: int | None = None,
    eligible: Collection[int] | None = None,
) -> Choice:
    """Choose for a customer of type `kind`, among the products `eligible` if it is given.

    The ledger takes the policy's new memo and is otherwise unchanged.
    """
    phase = ledger.phase(now)
    if phase != "running":
        return Choice(None, phase, {None: 1.0}, None)
    outlook = policy.look(ledger, now, period, kind)
    ledger.memo = outlook.memo

    catalog = policy.catalog
    allowed: Collection[int] = range(catalog.first_pair[kind], catalog.first_pair[kind + 1])
    if eligible is not None:
        pairs = (catalog.pair_index.get((kind, product)) for product in eligible)
        allowed = {pair for pair in pairs if pair is not None}
    if not allowed:
        return Choice(None, "none_eligible", {None: 1.0}, outlook)

    odds = odds_for(policy, ledger, outlook, kind, allowed)
    pair, threshold = None, policy.chance.uniform(ledger.lifetime) if len(odds) > 1 else 0.0
    for pair, chance in odds.items():  # noqa: B007
        threshold -= chance
        if threshold < 0:
            break
    if pair is not None:
        return Choice(pair, "assigned", odds, outlook)
    in_stock = outlook.fits is None or any(outlook.fits[each] for each in allowed)
    return Choice(None, "held_back" if in_stock else "sold_out", odds, outlook)


def odds_for(
    policy: Policy, ledger: Ledger, outlook: Outlook, kind: int, allowed: Collection[int]
) -> Odds:
    """The chance of each outcome for a customer who may be given the pairs `allowed`."""
    catalog, fits, plan = policy.catalog, outlook.fits, outlook.plan

    if plan is None:  # Exploring: each type goes through its products in turn.
        turns = _in_stock(allowed, fits)
        return {turns[int(ledger.seen[kind]) % len(turns)] if turns else None: 1.0}

    first = catalog.first_pair[kind]
    shares = plan.shares[first : catalog.first_pair[kind + 1]]
    odds: Odds = {}
    displaced = 0.0
    for offset in shares.nonzero()[0].tolist():
        pair, share = first + offset, shares.item(offset)
        if pair not in allowed:
            displaced += share
        elif fits is None or fits[pair]:
            if share > 1 - _NEGLIGIBLE:
                return {pair: 1.0}
            odds[pair] = share
    if displaced and (choices := _in_stock(allowed, fits)):
        # What was planned for an excluded product goes to the best one left that covers its cost.
        values = outlook.values[choices]
        margins = values - catalog.uses[catalog.pair_product[choices]] @ plan.shadow_prices
        best = int(np.argmax(margins))
        if values[best] > 0 and margins[best] >= -1e-6 * values[best]:
            odds[choices[best]] = odds.get(choices[best], 0.0) + displaced

    if not odds:
        return {None: 1.0}
    refusal = 1 - sum(odds.values())
    odds = {pair: min(1.0, tidy(share)) for pair, share in odds.items() if share > _NEGLIGIBLE}
    if refusal > _NEGLIGIBLE:
        odds[None] = tidy(refusal)
    if policy.settings.rounding == "largest" or len(odds) == 1:
        return {max(odds, key=odds.__getitem__): 1.0}
    return odds


def _in_stock(pairs: Collection[int], fits: BoolArray | None) -> list[int]:
    return [pair for pair in sorted(pairs) if fits is None or fits[pair]]
