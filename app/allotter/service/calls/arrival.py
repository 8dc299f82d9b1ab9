"""From the body of /assign to the decision code's `Request`."""

import hashlib
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import TypeVar

import orjson

from allotter.decision.learners.contextual.packing import pack_context
from allotter.decision.request import RETIRED_BASELINE, Request
from allotter.errors import Invalid, no_such, quote
from allotter.ledger.ledger import Ledger
from allotter.ledger.retired import GRACE_SECONDS, Kind, is_in_grace, retired_row
from allotter.service.batching.transaction import Transaction
from allotter.service.calls.call import time_of
from allotter.service.requests import Arrival
from allotter.tenant.catalog import Catalog
from allotter.tenant.values import to_millionths

Value = TypeVar("Value")

_OF_FORMAT_1 = frozenset(
    ("tenant", "customer_type", "decision_id", "eligible", "period", "explain")
)


def customer_key(salt: bytes, customer_id: str) -> bytes:
    encoded = customer_id.encode(errors="surrogatepass")
    return hashlib.blake2b(encoded, key=salt, digest_size=8).digest()


def _hashed(*parts: object) -> bytes:
    return hashlib.blake2b(orjson.dumps(parts, str, orjson.OPT_SORT_KEYS), digest_size=8).digest()


_usual_digest = lru_cache(4096)(_hashed)


def is_plain(arrival: Arrival) -> bool:
    """Whether it names only the fields that the first release had."""
    return arrival.model_fields_set <= _OF_FORMAT_1


def digest(arrival: Arrival, plain: bool, salt: bytes) -> bytes:
    """Of all that a retry must repeat. It is stored, so it never changes for the same request."""
    eligible = None if arrival.eligible is None else sorted(set(arrival.eligible))
    usual = arrival.customer_type, eligible, arrival.period
    if plain:
        return _usual_digest(usual[0], None, usual[2]) if eligible is None else _hashed(*usual)
    more = {
        name: value
        for name in arrival.model_fields_set - _OF_FORMAT_1
        if (value := getattr(arrival, name)) is not None or name == "baseline"
    }
    if arrival.customer_id:
        more["customer_id"] = customer_key(salt, arrival.customer_id).hex()
    return _hashed(*usual, more) if more else _hashed(*usual)


def type_index_of(catalog: Catalog, name: str | None, field: str = "customer_type") -> int:
    if name is None:
        if len(catalog.types) > 1:
            raise Invalid(f"{field}: is required, since this tenant has several. Add it.")
        return 0
    if (type_index := catalog.type_index.get(name)) is None:
        raise Invalid(f"{field}: {no_such('customer type', name, catalog.types)}")
    return type_index


class _Positions:
    """Turns a request's names into positions in the catalog, and gathers those that it ignores."""

    __slots__ = "_ledger", "_now", "ignored"

    def __init__(self, ledger: Ledger, now: float) -> None:
        self._ledger, self._now = ledger, now
        self.ignored: dict[str, None] = {}

    def of(self, field: str, kind: Kind, named: Mapping[str, Value]) -> dict[int, Value]:
        ledger, catalog = self._ledger, self._ledger.catalog
        positions = catalog.product_index if kind == "product" else catalog.resource_index
        found = {positions[name]: value for name, value in named.items() if name in positions}
        if len(found) < len(named):
            takes_any = catalog.document.unknown_products == "ignore"
            for name in (name for name in named if name not in positions):
                if not (takes_any or is_in_grace(ledger, kind, name, self._now)):
                    raise Invalid(f"{field}: {self._objection(kind, name, positions)}")
                self.ignored[name] = None
        return found

    def _objection(self, kind: Kind, name: str, known: Iterable[str]) -> str:
        if not self._ledger.row(retired_row(kind, name)):
            return no_such(kind, name, known)
        return (
            f"the {kind} {quote(name)} left the document over {GRACE_SECONDS // 86_400} days ago. "
            'Leave it out, or give the tenant "unknown_products": "ignore".'
        )


def request_of(arrival: Arrival, plain: bool, transaction: Transaction) -> Request:
    setup = transaction.setup
    catalog, periods = setup.catalog, setup.document.horizon.periods
    request = Request(
        type_index_of(catalog, arrival.customer_type), transaction.now, arrival.period
    )
    if periods is None and arrival.period is not None:
        raise Invalid("period: this tenant's horizon has no periods. Leave it out.")
    if periods is not None and (arrival.period is None or arrival.period > periods):
        raise Invalid(f"period: this tenant's horizon has periods. Send one from 1 to {periods}.")
    if setup.has_callers_clock and arrival.at is None:
        raise Invalid('at: is required, since the horizon has "clock": "caller". Add it.')
    if setup.document.frequency_caps and arrival.customer_id is None:
        raise Invalid("customer_id: is required, since this tenant has frequency_caps. Add it.")
    if plain and arrival.eligible is None:
        return request

    request.now = time_of(transaction, arrival.at)
    positions = _Positions(transaction.tenant.ledger, request.now)
    if arrival.eligible is not None:
        request.eligible = [*positions.of("eligible", "product", dict.fromkeys(arrival.eligible))]
    if not plain:
        _add_own(request, arrival, transaction, positions)
    request.ignored = list(positions.ignored)
    return request


def _add_own(
    request: Request, arrival: Arrival, transaction: Transaction, positions: _Positions
) -> None:
    """What sets this customer apart from their type."""
    catalog = transaction.setup.catalog
    if arrival.context:
        request.context, request.fields = pack_context(arrival.context), list(arrival.context)
    if arrival.scores:
        request.scores = positions.of("scores", "product", arrival.scores)
    if arrival.known_rewards:
        request.known_rewards = positions.of("known_rewards", "product", arrival.known_rewards)
    if arrival.uses:
        request.uses = {}
        for product, amounts in positions.of("uses", "product", arrival.uses).items():
            own = positions.of(f"uses.{catalog.products[product]}", "resource", amounts)
            request.uses[product] = {k: to_millionths(amount) for k, amount in own.items()}
    if arrival.baseline is not None:
        named = positions.of("baseline", "product", {arrival.baseline: None})
        request.baseline = next(iter(named), RETIRED_BASELINE)
    elif "baseline" in arrival.model_fields_set:
        request.baseline = None
    if arrival.customer_id:
        request.customer = customer_key(transaction.tenant.whole.salt, arrival.customer_id)
        if catalog.document.frequency_caps:
            request.grants = transaction.entry(("customers", request.customer))
