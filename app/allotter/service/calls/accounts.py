"""Builds a decision's explanation, and its fields for the log."""

import zlib

import orjson

from allotter.decision.decide import Decided
from allotter.decision.policy import Policy
from allotter.decision.pricing.quote import uses_of
from allotter.decision.request import Request
from allotter.decision.selection.choice import tidy
from allotter.ledger.ledger import Ledger
from allotter.ledger.records import Details
from allotter.service.answers import ProductExplanation
from allotter.service.requests import Arrival
from allotter.tenant.catalog import Catalog

_MOST_LOGGED = 64
"""A longer list of allowed products is logged only for a tenant that explores."""


def explanation(policy: Policy, ledger: Ledger, request: Request, decided: Decided) -> bytes:
    """Compressed JSON."""
    catalog, products = policy.catalog, dict[str, ProductExplanation]()
    allowed, prediction, quote = decided.allowed, decided.prediction, decided.quote
    if allowed and prediction and quote:
        pairs = list(range(*catalog.first_pair[request.type_index : request.type_index + 2]))
        kept = policy.costs.kept(ledger, request.now)
        costs = uses_of(catalog, request, pairs, kept) @ quote.prices()
        own, eligible = prediction.own, set(allowed.pairs)
        moved = policy.contextual.explain(ledger, request) if own and request.context else []
        for place, pair in enumerate(pairs):
            estimate = prediction.estimate_of(pair)
            upper = own.values[place] if own else estimate + prediction.beliefs.bonus[pair]
            products[catalog.pair_names(pair)[1]] = account = ProductExplanation(
                estimate=estimate,
                upper_bound=float(upper),
                cost=tidy(costs[place]),
                probability=decided.choice.odds.get(pair, 0.0),
                eligible=pair in eligible,
                in_stock=allowed.fits is None or bool(allowed.fits[pair]),
            )
            if own and request.context:
                account["fields"] = moved[place] if moved else {}
    return zlib.compress(orjson.dumps(products), 1)


def notes(catalog: Catalog, arrival: Arrival, request: Request, decided: Decided) -> Details:
    """What the log needs, beside the record, to judge another policy."""
    found: Details = {}
    details, document = decided.record.details, catalog.document
    odds, allowed = decided.choice.odds, decided.choice.allowed or decided.allowed
    if len(odds) > 1:
        names, product_of = catalog.products, catalog.pair_product.item
        found["chances"] = {names[product_of(p)]: x for p, x in odds.items() if p is not None}
    if allowed and (allowed.fits is not None or not isinstance(allowed.pairs, range)):
        offers, pairs = allowed.in_stock(), catalog.pairs_of(request.type_index)
        is_short = len(offers) <= _MOST_LOGGED or document.policy.explore_share
        if is_short and len(offers) < pairs.stop - pairs.start:
            found["allowed"] = [catalog.pair_names(pair)[1] for pair in offers]
    if arrival.context and document.log.context:
        found["context"] = arrival.context
    if "group" in details:
        found["group"] = details["group"]
    if "would_give" in details:
        found["would_give"] = details["would_give"]
    if "ignored" in details:
        found["ignored"] = details["ignored"]
    if "baseline" in arrival.model_fields_set:
        found["baseline"] = arrival.baseline
    return found
