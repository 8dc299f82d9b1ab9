"""The sample of recent requests, which stands for those to come where requests differ."""

from collections.abc import Collection

import orjson

from allotter.decision.request import Request
from allotter.decision.selection.choice import Choice
from allotter.ledger.effects import ADD, MAX, MIN, SERIES_LENGTHS, Effects, Operation
from allotter.ledger.ledger import Ledger
from allotter.ledger.rows import HEAD, Head
from allotter.tenant.catalog import Catalog

_GOLDEN = 0.6180339887498949  # Its multiples fall evenly on every pattern that repeats.
_LEAST_RATE = 1 / 8
_LENGTH = SERIES_LENGTHS["sample"]
_REACH = _LENGTH / _LEAST_RATE  # the most arrivals that the sample spans
_CREDIT = 1000
"""Each request that differs makes more of them expected for this many arrivals. So one in a
thousand is still planned for, while one sent by mistake is soon forgotten."""


def is_in_use(ledger: Ledger) -> bool:
    """Whether requests that differ from their type are expected."""
    return _is_before(ledger.head, ledger.head.sample_until)


def expects_context(ledger: Ledger) -> bool:
    """Whether requests with context or scores are."""
    return _is_before(ledger.head, ledger.head.context_until)


def _is_before(head: Head, until: float) -> bool:
    return head.total_arrivals < max(until, head.varied_at and head.varied_at + _REACH)


def _extended(head: Head, column: float) -> list[Operation]:
    arrival = head.total_arrivals + 1
    return [(MAX, column, arrival), (ADD, column, _CREDIT), (MIN, column, arrival + _REACH)]


def add(
    ledger: Ledger, request: Request, choice: Choice, differs: bool, effects: Effects
) -> list[Operation]:
    """Add the request, if it is drawn. Returns the operations on the head."""
    catalog, head = ledger.catalog, ledger.head
    operations = _extended(head, HEAD.context_until) if request.context or request.scores else []
    if differs:
        operations += _extended(head, HEAD.sample_until)
    elif not is_in_use(ledger):
        return []
    # The sample covers the latter half of a young horizon, and 32,000 arrivals of an old one.
    rate = max(_LEAST_RATE, 2 * _LENGTH / (head.arrivals + 1))
    if head.total_arrivals * _GOLDEN % 1 < rate:
        effects.series.append(("sample", pack(catalog, request, choice.capped)))
        operations.append((ADD, HEAD.sampled, 1))
    return operations


def pack(catalog: Catalog, request: Request, capped: Collection[int]) -> bytes:
    """A line of JSON with names, so that it outlives the document, and then the packed context."""
    products, resources = catalog.products, catalog.resources
    line = (
        catalog.types[request.type_index],
        None if request.eligible is None else [products[j] for j in request.eligible],
        [products[catalog.pair_product[pair]] for pair in capped],
        {products[j]: score for j, score in (request.scores or {}).items()},
        {products[j]: reward for j, reward in (request.known_rewards or {}).items()},
        {
            products[j]: {resources[k]: amount for k, amount in amounts.items()}
            for j, amounts in (request.uses or {}).items()
        },
        request.fields,
    )
    return orjson.dumps(line) + b"\n" + request.context


def unpack(catalog: Catalog, entries: list[bytes]) -> list[Request]:
    """Without what the document no longer has. A capped product counts as not eligible."""
    products, resources, requests = catalog.product_index, catalog.resource_index, []
    for entry in entries:
        line, _, context = entry.partition(b"\n")
        name, eligible, capped, scores, known, uses, fields = orjson.loads(line)
        if name not in catalog.type_index:
            continue
        request = Request(catalog.type_index[name], context=context, fields=fields)
        if eligible is not None or capped:
            names = (products.keys() if eligible is None else products.keys() & eligible) - {
                *capped
            }
            request.eligible = [products[each] for each in names]
        if scores:
            request.scores = {products[j]: x for j, x in scores.items() if j in products}
        if known:
            request.known_rewards = {products[j]: x for j, x in known.items() if j in products}
        if uses:
            request.uses = {
                products[j]: {resources[k]: x for k, x in amounts.items() if k in resources}
                for j, amounts in uses.items()
                if j in products
            }
        requests.append(request)
    return requests


def check(catalog: Catalog, entries: list[bytes]) -> None:
    """Raises unless every entry is as `pack` makes them."""
    for request in unpack(catalog, entries):
        amounts = (x for each in (request.uses or {}).values() for x in each.values())
        numbers = (
            *(request.scores or {}).values(),
            *(request.known_rewards or {}).values(),
            *amounts,
        )
        is_odd = len(request.context) % 8 or not all(type(name) is str for name in request.fields)
        if is_odd or not all(abs(number) <= 1e18 for number in numbers):
            raise ValueError
