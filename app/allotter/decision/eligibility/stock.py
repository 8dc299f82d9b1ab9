"""What is left of each resource, and which products that still suffices for."""

import numpy as np

from allotter.tenant.catalog import BoolArray, Catalog, IntArray


class Stock:
    def __init__(self, catalog: Catalog) -> None:
        self._catalog = catalog
        self._largest_use = catalog.exact_uses.max(axis=0)
        self._short = b""
        self._fits: BoolArray | None = None

    def left(self, used: IntArray) -> tuple[IntArray, BoolArray | None]:
        """The millionths left, and per pair whether its product fits; None if all do.

        That is the same array as last time unless a resource that is short has changed.
        """
        catalog = self._catalog
        left = catalog.capacity - used
        short = (left < self._largest_use).nonzero()[0]
        if not len(short):
            return left, None
        left = np.maximum(left, 0)  # A capacity can be cut below what is used.
        if (state := short.tobytes() + left[short].tobytes()) != self._short:
            fits = (catalog.exact_uses[:, short] <= left[short]).all(axis=1)
            self._short, self._fits = state, fits[catalog.pair_product]
        return left, self._fits
