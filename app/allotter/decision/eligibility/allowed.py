"""All the reasons why a product may not be given, in one place."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from allotter.decision.eligibility.caps import Caps
from allotter.decision.eligibility.stock import Shelf, Stock
from allotter.decision.failures import Failures
from allotter.decision.forecast.costs import Costs
from allotter.decision.request import Request
from allotter.ledger.ledger import Ledger
from allotter.ledger.reasons import GROUPS, Group, Reason
from allotter.tenant.calendar import Present
from allotter.tenant.catalog import BoolArray, Catalog


@dataclass(slots=True)
class Allowed:
    """What one customer may be given."""

    pairs: Collection[int]  # eligible, within their dates and not capped; rising
    stock: Stock
    fits: BoolArray | None  # like the stock's, but with the request's own uses
    capped: Collection[int] = ()  # the pairs that only a frequency cap rules out

    def in_stock(self) -> list[int]:
        fits = self.fits
        return list(self.pairs) if fits is None else [p for p in self.pairs if fits.item(p)]

    def refusal(self) -> Reason:
        """Why a customer who gets nothing gets nothing."""
        if not self.pairs:
            return "capped" if self.capped else "none_eligible"
        return "held_back" if self.fits is None or self.in_stock() else "sold_out"


class Eligibility:
    """Applies a request's `eligible` list, dates, frequency caps and stock."""

    def __init__(self, catalog: Catalog, costs: Costs, failures: Failures) -> None:
        self._catalog, self.caps = catalog, Caps(catalog)
        groups = GROUPS if catalog.document.holdout else (None,)
        self.shelves = {group: Shelf(catalog, costs, failures, group) for group in groups}
        self.policy_shelf = self.shelves[groups[0]]
        self._products: list[int] = catalog.pair_product.tolist()
        self._present: Present | None = None
        self._closed: set[int] = set()

    def allow(self, ledger: Ledger, request: Request, group: Group | None = None) -> Allowed:
        """From the policy's stock, unless `group` names another's."""
        catalog, type_index = self._catalog, request.type_index
        pairs: Collection[int] = range(*catalog.first_pair[type_index : type_index + 2])
        if request.eligible is not None:
            found = (catalog.pair_index.get((type_index, each)) for each in request.eligible)
            pairs = sorted({pair for pair in found if pair is not None})
        if ledger.present and (closed := self.closed(ledger.present)):
            pairs = [pair for pair in pairs if self._products[pair] not in closed]
        capped: Collection[int] = ()
        if request.grants and (
            full := self.caps.full(ledger, request.grants, ledger.head.steady(request.now))
        ):
            capped = [pair for pair in pairs if self._products[pair] in full]
            pairs = [pair for pair in pairs if self._products[pair] not in full]
        shelf = self.shelves[group] if group else self.policy_shelf
        stock = shelf.stock(ledger, request.now)
        if not request.uses:
            return Allowed(pairs, stock, stock.fits, capped)
        fits = self._own_fits(ledger, shelf, stock, type_index, request.uses)
        return Allowed(pairs, stock, fits, capped)

    def closed(self, present: Present) -> set[int]:
        """The products that are outside their own dates, or those of a resource that they use."""
        if present is not self._present:
            lacking = self._catalog.exact_uses[:, ~present.open_resources].any(axis=1)
            closed = np.flatnonzero(lacking | ~present.open_products)
            self._present, self._closed = present, set(closed.tolist())
        return self._closed

    def _own_fits(
        self,
        ledger: Ledger,
        shelf: Shelf,
        stock: Stock,
        type_index: int,
        uses: Mapping[int, Mapping[int, int]],
    ) -> BoolArray:
        catalog = self._catalog
        left = stock.left * ledger.present.open_resources if ledger.present else stock.left
        fits = np.ones(catalog.pairs, bool) if stock.fits is None else stock.fits.copy()
        for product, amounts in uses.items():
            if (pair := catalog.pair_index.get((type_index, product))) is not None:
                needs = shelf.needs[product].copy()
                for resource, amount in amounts.items():
                    needs[resource] = min(amount, 1) if catalog.charged_later[resource] else amount
                fits[pair] = (needs <= left).all()
        return fits
