"""A worker's copy of a tenant within one epoch. It is only a cache: scripts check what matters."""

import math
import time

from allotter.decision.ledger import Ledger
from allotter.service import packing
from allotter.service.cache.setup import Setup
from allotter.store.fields import Fields, Whole
from allotter.store.layout import Totals
from allotter.tenant.horizon import Window


class View:
    def __init__(self, setup: Setup, fields: Fields, whole: Whole, generation: int = 0) -> None:
        self.setup, self.generation = setup, generation
        self.epoch, self.past, self.spent = whole.epoch, whole.past, whole.spent
        self.head = head = fields.head
        self.totals: dict[int, Totals] = {}
        self.ledger = ledger = Ledger(setup.catalog)
        ledger.window = Window(head.starts, head.ends) if head.ends else None
        ledger.opened, ledger.fade = head.opened, head.fade
        ledger.profile = packing.unpack_profile(whole.profile)
        self.apply(fields)

    def now(self) -> float:
        """The store's clock."""
        return time.monotonic() + self._clock_offset

    def rollover_due(self, now: float) -> bool:
        return 0 < self.head.rolls_at <= now

    def apply(self, changes: Fields) -> None:
        """Take in what changed. Names that the document no longer has are passed over."""
        head, ledger, catalog = changes.head, self.ledger, self.setup.catalog
        self._clock_offset = changes.now - time.monotonic()
        if head.seq < self.head.seq:
            return  # A later reply has overtaken this one.
        self.head = head
        self.totals.update(changes.totals)
        ledger.arrivals, ledger.lifetime = int(head.arrivals), int(head.lifetime)
        ledger.period, ledger.period_arrivals = int(head.period), int(head.period_arrivals)
        ledger.lessons = int(head.lessons)
        ledger.set_fade(head.fade)
        scale = math.floor(head.fade)
        for names, sums in changes.pairs.items():
            if (pair := catalog.find_pair(*names)) is not None:
                total, squares = sums.total + sums.total_lost, sums.squares + sums.squares_lost
                ledger.sums[:, pair] = sums.rewards, total, max(0.0, squares), sums.pending
                if sums.scale != scale:
                    ledger.sums[:, pair] *= 2.0 ** (sums.scale - scale)
        for name, amount in changes.used.items():
            if (resource := catalog.resource_index.get(name)) is not None:
                ledger.used[resource] = amount
        for (name, step), count in changes.seen.items():
            if (kind := catalog.type_index.get(name)) is not None:
                ledger.seen[kind] += count - ledger.traffic[kind, step]
                ledger.traffic[kind, step] = count
        if changes.memo:
            ledger.memo = packing.unpack_memo(changes.memo)
