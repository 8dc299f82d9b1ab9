"""Frequency caps, on each customer's list of grants.

A grant is 6 bytes of time, in milliseconds, and 4 of a hash of the product. The latest is first.
Times are those of `Head.steady`.
"""

import math
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from allotter.ledger.ledger import Ledger
from allotter.ledger.retired import capped_row
from allotter.ledger.rows import STRANDED_SECONDS
from allotter.tenant.catalog import Catalog, name_hash

_TIME, _GRANT = 6, 10  # bytes


class _Cap(NamedTuple):
    """A cap of the document."""

    name: str
    products: frozenset[int]
    most: int
    milliseconds: float


def _hash(product: str) -> bytes:
    return name_hash(product).to_bytes(4)


def _grant(product: str, at: float) -> bytes:
    return math.ceil(round(1000 * at, 2)).to_bytes(_TIME) + _hash(product)


def _each(grants: bytes) -> Iterator[bytes]:
    return (grants[start : start + _GRANT] for start in range(0, len(grants), _GRANT))


def without_grant(grants: bytes, product: str, at: float) -> bytes:
    listed = list(_each(grants))
    if (grant := _grant(product, at)) in listed:
        listed.remove(grant)
    return b"".join(listed)


class Caps:
    """A tenant's frequency caps. A grant is held only against those that count its product."""

    def __init__(self, catalog: Catalog) -> None:
        stated = catalog.document.frequency_caps
        self._caps: list[_Cap] = []
        # Positions in `_caps`: of those that count all products, and by the hash of a listed one.
        self._of_all: list[int] = []
        self._listing = {_hash(each): list[int]() for each in catalog.products if stated}
        for position, (name, cap) in enumerate(stated.items()):
            products = map(catalog.product_index.__getitem__, cap.products or catalog.products)
            self._caps.append(_Cap(name, frozenset(products), cap.max, 1000 * cap.seconds))
            if cap.products is None:
                self._of_all.append(position)
            for hashed in set(map(_hash, cap.products or ())):
                self._listing[hashed].append(position)
        self.products = frozenset[int]().union(*(cap.products for cap in self._caps))

    def full(self, ledger: Ledger, grants: bytes, now: float) -> set[int]:
        """The products that this customer may not have again yet."""
        counts = Counter(cap for each in _each(grants) for cap in self._counting(ledger, each, now))
        caps = ((self._caps[position], count) for position, count in counts.items())
        return set[int]().union(*(cap.products for cap, count in caps if count >= cap.most))

    def with_grant(self, ledger: Ledger, grants: bytes, product: str, now: float) -> bytes:
        """One more, and without those that no cap counts any longer."""
        kept = [each for each in _each(grants) if self._counting(ledger, each, now)]
        return b"".join(sorted([_grant(product, now), *kept], reverse=True))

    def _counting(self, ledger: Ledger, grant: bytes, now: float) -> list[int]:
        """The positions of the caps that count this grant."""
        age, caps = round(1000 * now, 2) - int.from_bytes(grant[:_TIME]), self._caps
        if age <= -1000 * STRANDED_SECONDS:
            return []
        if (listing := self._listing.get(product := grant[_TIME:])) is None:  # It has gone.
            noted = (n for n, cap in enumerate(caps) if ledger.row(capped_row(cap.name, product)))
            listing = [position for position in noted if position not in self._of_all]
        return [n for n in (*self._of_all, *listing) if age < caps[n].milliseconds]
