"""Frequency caps, on each customer's list of grants.

A grant is 6 bytes of time, in milliseconds, and 4 of a hash of the product. The latest is first.
Times are those of `Head.steady`.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

from allotter.ledger.ledger import Ledger
from allotter.ledger.retired import capped_row
from allotter.ledger.rows import STRANDED_SECONDS
from allotter.tenant.catalog import Catalog, name_hash

_TIME, _GRANT = 6, 10  # bytes


class _Cap(NamedTuple):
    """A cap of the document. `hashes` is None if it counts every product."""

    name: str
    products: frozenset[int]
    hashes: frozenset[bytes] | None
    most: int
    milliseconds: float

    def counts(self, ledger: Ledger, grant: bytes, now: float) -> bool:
        age = round(1000 * now, 2) - int.from_bytes(grant[:_TIME])
        if not -1000 * STRANDED_SECONDS < age < self.milliseconds:
            return False
        product = grant[_TIME:]
        is_listed = self.hashes is None or product in self.hashes
        return is_listed or bool(ledger.row(capped_row(self.name, product)))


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
    """A tenant's frequency caps."""

    def __init__(self, catalog: Catalog) -> None:
        self._caps = [
            _Cap(
                name,
                frozenset(map(catalog.product_index.__getitem__, cap.products or catalog.products)),
                None if cap.products is None else frozenset(map(_hash, cap.products)),
                cap.max,
                1000 * cap.seconds,
            )
            for name, cap in catalog.document.frequency_caps.items()
        ]
        self.products = frozenset[int]().union(*(cap.products for cap in self._caps))

    def full(self, ledger: Ledger, grants: bytes, now: float) -> set[int]:
        """The products that this customer may not have again yet."""
        listed, products = list(_each(grants)), set[int]()
        for cap in self._caps:
            if (
                len(listed) >= cap.most
                and sum(cap.counts(ledger, g, now) for g in listed) >= cap.most
            ):
                products |= cap.products
        return products

    def with_grant(self, ledger: Ledger, grants: bytes, product: str, now: float) -> bytes:
        """One more, and without those that no cap counts any longer."""
        kept = [g for g in _each(grants) if any(cap.counts(ledger, g, now) for cap in self._caps)]
        return b"".join(sorted([_grant(product, now), *kept], reverse=True))
