"""The tenant's settings that turn a plan's odds into those that are drawn from."""

from allotter.decision.eligibility.allowed import Allowed
from allotter.decision.request import Request
from allotter.decision.selection.choice import Odds, tidy
from allotter.ledger.ledger import Ledger


def settled(ledger: Ledger, request: Request, allowed: Allowed, planned: Odds | None) -> Odds:
    """Without a plan, each type goes through its products in turn."""
    settings = ledger.catalog.document.policy
    if planned is None:
        turns = allowed.in_stock()
        planned = {turns[int(ledger.seen[request.type_index]) % len(turns)] if turns else None: 1.0}
    elif settings.rounding == "largest":
        planned = {max(planned, key=planned.__getitem__): 1.0}
    if not (share := settings.explore_share) or not (offers := allowed.in_stock()):
        return planned
    odds = {pair: chance * (1 - share) for pair, chance in planned.items() if share < 1}
    for pair in offers:
        odds[pair] = odds.get(pair, 0.0) + share / len(offers)
    return {pair: tidy(chance) for pair, chance in odds.items()}
