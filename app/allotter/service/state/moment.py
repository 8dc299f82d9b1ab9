"""A tenant at one instant, copied so that it can be studied while decisions go on."""

from functools import cached_property
from typing import Any

import orjson

from allotter.decision.effects.horizon import is_rollover_due, rolled_over
from allotter.decision.request import Request
from allotter.ledger.rows import HORIZONS_KEPT
from allotter.service.cache.cached_tenant import CachedTenant
from allotter.service.state.chart import readable
from allotter.service.state.past import Summary
from allotter.service.tenants.repairs import repaired
from allotter.store.layout import FORMAT


class Moment:
    """A copy of a tenant, with its time and its chart."""

    def __init__(self, tenant: CachedTenant, points: list[bytes]) -> None:
        self.setup, self.now, self.store_time = tenant.setup, tenant.now(), tenant.store_time()
        self.epoch, self._is_converted = tenant.epoch, tenant.whole.format == FORMAT
        self.ledger, self._points = tenant.ledger.detached(), points
        self.past, self.spent = dict(tenant.whole.past), dict(tenant.whole.spent)
        self.request = Request(0, self.now)  # for the steps that plan for everybody

    def catch_up(self) -> None:
        """Play out repairs and a rollover that are due, and leave them for the next write."""
        if not self._is_converted:
            self.ledger = repaired(self.ledger, self.store_time)
            self.request.now = self.now = self.ledger.head.clock or self.now
        ledger, now, viewer = self.ledger, self.now, self.setup.viewer
        if is_rollover_due(ledger, now):
            number = int(ledger.head.horizon)
            self.past[number] = Summary.of(ledger, now).model_dump_json().encode()
            self.past.pop(number - HORIZONS_KEPT, None)
            used = zip(ledger.catalog.resources, ledger.used.tolist(), strict=True)
            self.spent[number], self._points = dict(used), []
            history = None
            with viewer.failures.forecast:
                history = viewer.forecast.history_at_end(ledger, now)
            self.ledger = ledger = rolled_over(ledger, now, history)
        ledger.move_to(now)
        self.head, self.totals = ledger.head, ledger.totals()
        self.phase, self.progress = ledger.phase(now), ledger.progress(now)

    @cached_property
    def points(self) -> list[dict[str, Any]]:
        """The chart so far, each point with the fields of `chart.Point`."""
        return [orjson.loads(point) for point in readable(self._points)]
