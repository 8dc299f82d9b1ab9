"""One customer's outcome, and the odds that it was drawn with."""

from collections.abc import Collection
from dataclasses import dataclass

from allotter.decision.eligibility.allowed import Allowed
from allotter.ledger.reasons import Group, Reason

Odds = dict[int | None, float]
"""The chance of each pair, and under None of a refusal."""

NEGLIGIBLE = 2e-8
"""A share that the nudges to the capacity could explain."""


def tidy(number: float) -> float:
    """Drops the digits in which the solver's nudges and rounding errors live."""
    return float(f"{number:.7g}")


def with_refusal(shares: Odds) -> Odds:
    """The shares, and a refusal for what they leave."""
    if not shares:
        return {None: 1.0}
    refusal = 1 - sum(shares.values())
    odds = {pair: min(1.0, tidy(share)) for pair, share in shares.items() if share > NEGLIGIBLE}
    if refusal > NEGLIGIBLE:
        odds[None] = tidy(refusal)
    return odds if len(odds) > 1 else dict.fromkeys(odds, 1.0)


@dataclass(slots=True)
class Choice:
    """The pair that a customer gets, or why they get none."""

    pair: int | None
    reason: Reason
    odds: Odds
    expected_reward: float = 0.0
    fell_back: bool = False  # GLOP failed
    capped: Collection[int] = ()  # the pairs that a frequency cap ruled out
    context: bytes = b""  # for the contextual learner
    group: Group | None = None
    bucket: int = 0  # of customers, under a holdout
    allowed: Allowed | None = None  # in the holdout, which has a stock of its own
    shadowed: "Choice | None" = None  # in shadow mode, what the policy would have done

    @property
    def probability(self) -> float:
        return self.odds[self.pair]
