"""A worker's copy of a tenant within one epoch. It is only a cache: scripts check what matters."""

import time

from allotter.ledger.fits import usable_fit
from allotter.ledger.ledger import Ledger
from allotter.service.cache.setup import Setup
from allotter.store.commit import Commit
from allotter.store.fields import Fields, Whole


class CachedTenant:
    """A tenant's ledger as the store last showed it, with its document and its clock."""

    def __init__(
        self, name: str, setup: Setup, fields: Fields, whole: Whole, generation: int = 0
    ) -> None:
        self.name, self.setup, self.whole, self.generation = name, setup, whole, generation
        self.epoch, whole.document = whole.epoch, None
        self.ledger = Ledger(setup.catalog)
        self.apply(fields)

    def store_time(self) -> float:
        return time.monotonic() + self._clock_offset

    def now(self) -> float:
        """The tenant's time. A caller's clock stands at the horizon's start until it is moved."""
        head = self.ledger.head
        return head.clock or head.starts if self.setup.has_callers_clock else self.store_time()

    def apply(self, changes: Fields, taken: Commit | None = None) -> None:
        """Take in what changed. The store does not send back the fits of a commit that it took."""
        ledger = self.ledger
        self._clock_offset = changes.now - time.monotonic()
        if changes.head[0] < ledger.head.seq:
            return  # A later reply has overtaken this one.
        ledger.set_row("head", changes.head)
        for name, row in changes.rows.items():
            ledger.set_row(name, row)
        for name, packed in changes.fits.items():
            if fit := usable_fit(packed):
                ledger.fits[name] = fit
        ledger.bills.update(changes.bills)
        if taken:
            ledger.fits.update(taken.effects.fits)
            ledger.bills.update(taken.effects.bills)

    @property
    def weight(self) -> int:
        """About how many bytes it takes."""
        arrays = (array for fit in self.ledger.fits.values() for array in fit.arrays.values())
        return self.setup.weight + 500 * len(self.ledger.rows) + 2 * sum(a.nbytes for a in arrays)
