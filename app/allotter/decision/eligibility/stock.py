"""What is left of each resource, and which products that still suffices for."""

from typing import NamedTuple

import numpy as np

from allotter.decision.failures import Failures
from allotter.decision.forecast.costs import Costs
from allotter.ledger.ledger import Ledger
from allotter.ledger.reasons import GROUPS, Group
from allotter.tenant.catalog import BoolArray, Catalog, IntArray


class Stock(NamedTuple):
    """What one group of customers can still draw on. Without a holdout, that is everybody."""

    left: IntArray  # per resource, in millionths
    fits: BoolArray | None  # per pair, whether `left` suffices for its product; None if for all
    share: float  # of the traffic that draws on it


def group_share(catalog: Catalog, group: Group | None) -> float:
    """In shadow mode the holdout has all, and the policy plays with a make-believe copy."""
    if not group or not (holdout := catalog.document.holdout):
        return 1.0
    return holdout.share if group == "holdout" else 1 - holdout.share or 1.0


def group_capacity(catalog: Catalog, group: Group | None) -> IntArray:
    if (share := group_share(catalog, group)) == 1:
        return catalog.capacity
    billionths = round(share * 10**9)
    return np.array([each * billionths // 10**9 for each in catalog.capacity.tolist()], np.int64)


class Shelf:
    """Works out one group's `Stock`."""

    def __init__(
        self, catalog: Catalog, costs: Costs, failures: Failures, group: Group | None
    ) -> None:
        self._catalog, self._costs, self._failures = catalog, costs, failures
        self._place = GROUPS.index(group) + 1 if group else 0
        self._share, self.capacity = group_share(catalog, group), group_capacity(catalog, group)
        self._within_total = bool(group) and not (group == "policy" and catalog.document.is_shadow)
        # What is charged later is given while anything at all is left.
        self.needs: IntArray = np.where(
            catalog.charged_later, catalog.exact_uses > 0, catalog.exact_uses
        )
        self._largest_need = self.needs.max(axis=0)
        self._has_late_charges = bool(catalog.charged_later.any())
        self._short = b""
        self._fits: BoolArray | None = None

    def stock(self, ledger: Ledger, now: float) -> Stock:
        """`fits` is the same array as last time unless a resource that is short has changed."""
        catalog = self._catalog
        left = self.capacity - ledger.usage[self._place]
        if self._within_total:
            left = np.minimum(left, catalog.capacity - ledger.used)
        if self._has_late_charges:
            with self._failures.forecast:
                left -= (self._costs.outstanding(ledger, now) * self._share).astype(np.int64)
        short = (left < self._largest_need).nonzero()[0]
        if not len(short):
            return Stock(left, None, self._share)
        left = np.maximum(left, 0)  # A capacity can be cut below what is used.
        if (state := short.tobytes() + left[short].tobytes()) != self._short:
            fits = (self.needs[:, short] <= left[short]).all(axis=1)
            self._short, self._fits = state, fits[catalog.pair_product]
        return Stock(left, self._fits, self._share)
