"""A tenant at one instant, copied so that it can be studied while decisions go on."""

from functools import cached_property
from typing import Any

import orjson

from allotter.service.cache.cached_tenant import View
from allotter.service.state.past import Summary
from allotter.store.layout import Totals
from allotter.store.tenant import HORIZONS_KEPT


class Moment:
    """A rollover that is due is played out here, and left for the next write to store."""

    def __init__(self, view: View, points: list[bytes]) -> None:
        self.setup, self.head, self.now = view.setup, view.head, view.now()
        self.ledger, self._points = view.ledger.copy(), points
        self.number = int(view.head.horizon)
        self.past, self.spent, self.all_totals = (
            dict(view.past),
            dict(view.spent),
            dict(view.totals),
        )
        if view.rollover_due(self.now):
            resources = view.setup.catalog.resources
            self.past[self.number] = Summary.of(view, self.now).model_dump_json().encode()
            self.past.pop(self.number - HORIZONS_KEPT, None)
            self.spent[self.number] = dict(zip(resources, self.ledger.used.tolist(), strict=True))
            self.ledger.roll_over(self.now)
            self.number, self._points = self.number + 1, []
        self.totals = self.all_totals.get(self.number, Totals())
        self.phase = self.ledger.phase(self.now)
        self.progress = self.ledger.progress(self.now)

    @cached_property
    def points(self) -> list[dict[str, Any]]:
        """The chart so far, each point with the fields of `chart.Point`."""
        return [orjson.loads(point) for point in self._points]
