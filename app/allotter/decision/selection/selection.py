"""Draws the policy's outcome, or the baseline's for a customer in the holdout."""

from allotter.decision.eligibility.allowed import Allowed, Eligibility
from allotter.decision.learners.beliefs import Prediction
from allotter.decision.pricing.quote import Quote
from allotter.decision.request import NO_BASELINE, Request
from allotter.decision.selection import baseline
from allotter.decision.selection.chance import Chance
from allotter.decision.selection.choice import Choice, Odds
from allotter.decision.selection.rules import settled
from allotter.evaluation.lift import BUCKETS
from allotter.ledger.ledger import Ledger
from allotter.tenant.catalog import Catalog, FloatArray
from allotter.tenant.parts import Holdout


class Selection:
    """Makes the `Choice` for one customer."""

    def __init__(self, catalog: Catalog, chance: Chance, eligibility: Eligibility) -> None:
        self._catalog, self._chance, self._eligibility = catalog, chance, eligibility
        self._holdout = catalog.document.holdout

    def select(
        self,
        ledger: Ledger,
        request: Request,
        demand: FloatArray,
        allowed: Allowed,
        prediction: Prediction,
        quote: Quote,
    ) -> Choice:
        odds = settled(ledger, request, allowed, None if prediction.exploring else quote.odds)
        choice = self._drawn(ledger, allowed, prediction, odds)
        if holdout := self._holdout:
            # A customer's place in line is fixed, so a larger share only adds to the holdout.
            bits = int.from_bytes(request.customer) or self._chance.bits(
                ledger.head.total_arrivals, b"group"
            )
            choice.group = "policy"
            if (bits >> 11) / 2**53 < holdout.share:
                policy, theirs = choice, self._eligibility.allow(ledger, request, "holdout")
                choice = self._baseline(holdout, ledger, request, demand, theirs, prediction)
                choice.allowed = theirs
                choice.group, choice.shadowed = "holdout", policy if holdout.share == 1 else None
            choice.bucket = bits % BUCKETS
        choice.capped, choice.fell_back = allowed.capped, quote.fell_back
        choice.context = prediction.own.context if prediction.own else b""
        return choice

    def _drawn(
        self, ledger: Ledger, allowed: Allowed, prediction: Prediction, odds: Odds
    ) -> Choice:
        pair = self._chance.draw(ledger.head.total_arrivals, odds)
        if pair is None:
            return Choice(None, allowed.refusal(), odds)
        return Choice(pair, "assigned", odds, prediction.estimate_of(pair))

    def _baseline(
        self,
        holdout: Holdout,
        ledger: Ledger,
        request: Request,
        demand: FloatArray,
        allowed: Allowed,
        prediction: Prediction,
    ) -> Choice:
        catalog, product = self._catalog, request.baseline
        if holdout.has_fixed_baseline:
            product = None if holdout.product is None else catalog.product_index[holdout.product]
        if product is None:
            return Choice(None, "held_back", {None: 1.0})
        if product == NO_BASELINE:
            capacity = self._eligibility.shelves["holdout"].capacity
            odds = baseline.at_even_pace(ledger, request.now, demand, allowed, capacity)
        else:
            allowed = baseline.only(allowed, catalog.pair_index.get((request.type_index, product)))
            odds = {next(iter(allowed.in_stock()), None): 1.0}
        return self._drawn(ledger, allowed, prediction, odds)
