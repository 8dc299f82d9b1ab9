"""One commit in the making: its decisions are made in turn, on a copy of the ledger."""

from allotter.decision.choice import Choice, decide
from allotter.decision.ledger import Memo
from allotter.service import packing
from allotter.service.cache.cached_tenant import View
from allotter.service.state import chart
from allotter.store.tenant import Calls

_NO_POINT = (0, b"")


class Draft:
    def __init__(self, view: View) -> None:
        self.setup = view.setup
        self.now = view.now()
        self.head = view.head
        self.calls = Calls()
        self.ids: set[str] = set()
        self.committed_memo: Memo | None = None
        self.ledger = view.ledger.copy()
        self._totals = view.totals[int(view.head.horizon)]
        self._last: tuple[int, int | None, int | None] | None = None

    def decide(
        self, kind: int, period: int | None, eligible: list[int] | None
    ) -> tuple[Choice, bytes, tuple[int, bytes]]:
        """The choice, with the memo and the chart's point to store if it is committed."""
        ledger, policy, now = self.ledger, self.setup.policy, self.now
        if self._last:
            ledger.record_arrival(self._last[0], self._last[1], now, self._last[2])
        memo = ledger.memo
        choice = decide(policy, ledger, kind, now, period, eligible)
        point = _NO_POINT
        # The totals are those of the store only until the first decision is made.
        if choice.outlook and not self._last:
            progress = ledger.progress(now, period)
            if (slot := chart.slot_at(progress)) > self.head.slot:
                prices = chart.shadow_prices(policy, ledger, now, choice.outlook)
                point = slot, chart.point(ledger, self._totals, now, progress, prices)
        self._last = (kind, choice.pair, period) if choice.outlook else None
        return choice, b"" if ledger.memo is memo else packing.pack_memo(ledger.memo), point
