"""An assignment, from the request to the answer."""

import hashlib
import math
import os
import zlib
from functools import lru_cache

import orjson

from allotter.decision.choice import Choice, tidy
from allotter.decision.ledger import Memo
from allotter.errors import Conflict, Invalid, RateLimited, no_such, quote
from allotter.service.answers import Decision, ProductExplanation
from allotter.service.batching.transaction import Draft
from allotter.service.calls.call import Call
from allotter.service.monitoring import metrics
from allotter.service.requests import Arrival
from allotter.store.fields import traffic_field
from allotter.store.records import Answer, Bill, Record
from allotter.store.tenant import Outcome
from allotter.tenant.catalog import Catalog

_NO_BILL = Bill()


def _resolve(catalog: Catalog, arrival: Arrival) -> tuple[int, list[int] | None]:
    """The positions of the customer's type and eligible products."""
    kind = catalog.type_index.get(arrival.customer_type)
    if kind is None:
        wrong = no_such("customer type", arrival.customer_type, catalog.types)
        raise Invalid(f"customer_type: {wrong}")
    periods = catalog.document.horizon.periods
    if periods is None and arrival.period is not None:
        raise Invalid("period: this tenant's horizon has no periods. Leave it out.")
    if periods is not None and (arrival.period is None or arrival.period > periods):
        raise Invalid(f"period: this tenant's horizon has periods. Send one from 1 to {periods}.")
    if arrival.eligible is None:
        return kind, None
    try:
        return kind, [catalog.product_index[name] for name in arrival.eligible]
    except KeyError as error:
        raise Invalid(f"eligible: {no_such('product', error.args[0], catalog.products)}") from None


def _explain(catalog: Catalog, kind: int, eligible: list[int] | None, choice: Choice) -> bytes:
    products: dict[str, ProductExplanation] = {}
    if outlook := choice.outlook:
        beliefs, allowed = outlook.beliefs, None if eligible is None else set(eligible)
        costs = catalog.uses @ outlook.plan.shadow_prices if outlook.plan else None
        for pair in range(catalog.first_pair[kind], catalog.first_pair[kind + 1]):
            product = int(catalog.pair_product[pair])
            products[catalog.products[product]] = ProductExplanation(
                estimate=float(beliefs.estimate[pair]),
                upper_bound=float(beliefs.estimate[pair] + beliefs.bonus[pair]),
                cost=0.0 if costs is None else tidy(costs[product]),
                probability=choice.odds.get(pair, 0.0),
                eligible=allowed is None or product in allowed,
                in_stock=outlook.fits is None or bool(outlook.fits[pair]),
            )
    return zlib.compress(orjson.dumps(products), 1)


def _digest(customer_type: str, eligible: list[str] | None, period: int | None) -> bytes:
    request = customer_type, None if eligible is None else sorted(set(eligible)), period
    return hashlib.blake2b(orjson.dumps(request), digest_size=8).digest()


_usual_digest = lru_cache(4096)(_digest)


class Assign(Call):
    __slots__ = "_answer", "_arrival", "_fell_back", "_id", "_memo", "_request", "_tenant", "_wrong"

    def __init__(self, tenant: str, arrival: Arrival) -> None:
        self._tenant, self._arrival = tenant, arrival
        # The id is fixed before the first attempt, so that the store can be asked twice.
        self._id = arrival.decision_id or os.urandom(12).hex()
        if arrival.eligible is None:
            self._request = _usual_digest(arrival.customer_type, None, arrival.period)
        else:
            self._request = _digest(arrival.customer_type, arrival.eligible, arrival.period)

    def write(self, draft: Draft) -> None:
        arrival, catalog = self._arrival, draft.setup.catalog
        self._wrong: Invalid | None = None
        try:
            kind, eligible = _resolve(catalog, arrival)
        except Invalid as wrong:
            self._wrong = wrong  # Unless it repeats a call made before the document changed.
            return draft.calls.find(self._id)
        if self._id in draft.ids:
            return draft.calls.find(self._id)
        draft.ids.add(self._id)

        choice, memo, point = draft.decide(kind, arrival.period, eligible)
        outlook, product, expected, bill = choice.outlook, "", 0.0, _NO_BILL
        if outlook and choice.pair is not None:
            position = catalog.pair_product.item(choice.pair)
            product, bill = catalog.products[position], draft.setup.bill(position)
            expected = outlook.beliefs.estimate.item(choice.pair)
        self._memo: Memo | None = draft.ledger.memo if memo else None
        self._fell_back = bool(outlook and outlook.plan and outlook.plan.fell_back)
        self._answer = Answer(
            choice.reason,
            choice.probability,
            expected,
            self._request,
            bill.digest,
            arrival.customer_type,
            product,
            _explain(catalog, kind, eligible, choice) if arrival.explain else b"",
        )
        traffic = traffic_field(arrival.customer_type, draft.ledger.step(draft.now, arrival.period))
        return draft.calls.assign(
            self._id, self._answer, bill, traffic, arrival.period or 0, self._fell_back, memo, point
        )

    def read(self, draft: Draft, outcome: Outcome) -> Decision | None:
        if outcome == "ok":
            draft.committed_memo = self._memo or draft.committed_memo
            metrics.count_decision(self._tenant, self._answer.reason, self._fell_back)
            return self._decision(self._answer)
        if isinstance(outcome, Record):
            if outcome.answer.request != self._request:
                raise Conflict(
                    f"decision_id: {quote(self._id)} was used for another customer_type, eligible "
                    "or period. Give each customer an id of its own."
                )
            return self._decision(outcome.answer)
        if outcome == "limited":
            rate = draft.setup.terms.per_second
            limited = RateLimited(
                f"tenant: is over its rate_limit of {rate:g} a second. Slow down, or raise it."
            )
            limited.retry_after = math.ceil(1 / rate)
            raise limited
        if self._wrong:
            raise self._wrong
        return None

    def _decision(self, answer: Answer) -> Decision:
        decision: Decision = {
            "decision_id": self._id,
            "product": answer.product or None,
            "reason": answer.reason,
            "probability": answer.probability,
            "expected_reward": answer.expected_reward,
        }
        if answer.explanation:
            decision["explanation"] = orjson.loads(zlib.decompress(answer.explanation))
        return decision
