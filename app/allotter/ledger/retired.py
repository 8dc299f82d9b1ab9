"""The products and resources that have left the document.

Each has a row that holds the tenant's time at which it left. What it learned and used stays
too, in case the name comes back.
"""

from collections.abc import Iterator
from typing import Literal

from allotter.ledger.ledger import Ledger
from allotter.ledger.rows import SEPARATOR
from allotter.tenant.catalog import name_hash

Kind = Literal["product", "resource"]

GRACE_SECONDS = 30 * 86_400
"""For this long, a request may still name one."""


def retired_row(kind: Kind, name: str) -> str:
    return f"retired:{kind}{SEPARATOR}{name}"


def capped_row(cap: str, product: str | bytes) -> str:
    """It exists if the frequency cap counted the product when that left.

    A grant has only a hash of its product's name, so the row goes by that.
    """
    hashed = name_hash(product).to_bytes(4) if isinstance(product, str) else product
    return f"retired:cap{SEPARATOR}{cap}{SEPARATOR}{hashed.hex()}"


def is_in_grace(ledger: Ledger, kind: Kind, name: str, now: float) -> bool:
    row = ledger.row(retired_row(kind, name))
    return bool(row) and now - row[0] <= GRACE_SECONDS


def listed(ledger: Ledger, kind: Kind) -> Iterator[tuple[str, float]]:
    """Each name with the tenant's time at which it left. `ledger` must not be a mere copy."""
    start = retired_row(kind, "")
    for name, row in ledger.rows.items():
        if name.startswith(start):
            yield name.removeprefix(start), row[0]
