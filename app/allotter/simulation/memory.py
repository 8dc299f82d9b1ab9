"""A tenant in memory: the service's decisions and effects, without a store."""

from collections import deque
from dataclasses import replace

from allotter.decision.decide import Decided, decide
from allotter.decision.effects import horizon, settlement
from allotter.decision.effects.assignment import record_decision
from allotter.decision.effects.settlement import Report
from allotter.decision.eligibility.caps import without_grant
from allotter.decision.forecast.cycles import DAY
from allotter.decision.policy import Policy
from allotter.decision.request import Request
from allotter.decision.selection.choice import Choice
from allotter.ledger.effects import SERIES_LENGTHS, Effects
from allotter.ledger.fits import OF_DOCUMENT
from allotter.ledger.ledger import Ledger
from allotter.ledger.records import Record
from allotter.tenant.catalog import Catalog


class MemoryTenant:
    """Does what /assign, /feedback and /release do for a seeded tenant. Time never moves back."""

    def __init__(self, catalog: Catalog, now: float = 0.0) -> None:
        self.catalog, self.policy, self.ledger = catalog, Policy(catalog), Ledger(catalog)
        self.now = now
        self._series = {name: deque[bytes](maxlen=most) for name, most in SERIES_LENGTHS.items()}
        self._window = catalog.document.feedback.window_seconds
        self._open: deque[Record] = deque()
        self._grants: dict[bytes, bytes] = {}
        self._awaits_clock = catalog.document.horizon.clock == "caller"
        effects = Effects()
        horizon.set_run(self.ledger.horizon, now, effects)
        horizon.open_horizon(1, now, effects)
        self.apply(effects)
        self.ledger.move_to(now)

    def replace(self, catalog: Catalog) -> None:
        """Go on under another document with the same horizon, resources and holdout."""
        old, self.ledger = self.ledger, Ledger(catalog)
        self.catalog, self.policy = catalog, Policy(catalog)
        for name, row in old.rows.items():
            self.ledger.set_row(name, row)
        self.ledger.fits = {name: fit for name, fit in old.fits.items() if name not in OF_DOCUMENT}
        self.ledger.bills = old.bills
        self.ledger.move_to(self.now)

    def apply(self, effects: Effects) -> None:
        self.ledger.apply(effects.steps)
        self.ledger.fits |= effects.fits
        self.ledger.bills |= effects.bills
        for name, entry in effects.series:
            self._series[name].append(entry)

    def move_to(self, now: float) -> None:
        if now <= self.now:
            return
        self.now = now
        if horizon.is_rollover_due(self.ledger, now):
            self.start_horizon()
        self.ledger.move_to(now)
        before, effects = horizon.expiry_tick(now, self._window)[0], Effects()
        while self._open and self._open[0].at < before:
            settlement.expire(self.ledger, self._open.popleft(), effects)
        self.ledger.apply(effects.steps)

    def start_horizon(self) -> None:
        history = self.policy.forecast.history_at_end(self.ledger, self.now)
        self.ledger = horizon.rolled_over(self.ledger, self.now, history)

    def arrive(self, request: Request) -> Request:
        """The request as the service would see it: at the present, with the customer's grants."""
        self.move_to(request.now)
        if request.now < self.now or request.customer:
            return replace(request, now=self.now, grants=self._grants.get(request.customer, b""))
        return request

    def assign(self, request: Request) -> Decided:
        request, effects = self.arrive(request), Effects()
        self.run_jobs(request)
        self._begin_clock()  # After the jobs, as in the service.
        decided = decide(self.policy, self.ledger, request, effects)
        self._keep(request, decided.record, effects)
        return decided

    def give(self, request: Request, pair: int | None) -> Record:
        """Record a choice that was made by another rule than the policy."""
        request, effects = self.arrive(request), Effects()
        self._begin_clock()
        choice = Choice(pair, "held_back" if pair is None else "assigned", {pair: 1.0})
        record = record_decision(self.policy, self.ledger, request, choice, effects)
        self._keep(request, record, effects)
        return record

    def _begin_clock(self) -> None:
        """Days that pass before the first call on a caller's clock are not days without traffic."""
        head = self.ledger.head
        if self._awaits_clock and head.horizon == 1 and self.now > head.opened + DAY:
            self.ledger.set_row("head", head._replace(opened=self.now))
        self._awaits_clock = False

    def _keep(self, request: Request, record: Record, effects: Effects) -> None:
        self.apply(effects)
        if "customer" in record.details:
            grants = self.policy.eligibility.caps.with_grant(
                self.ledger, request.grants, record.product, record.at
            )
            self._grants[request.customer] = grants
        if record.product and self.ledger.window:
            self._open.append(record)

    def run_jobs(self, request: Request) -> None:
        policy, ledger = self.policy, self.ledger
        for job in policy.jobs(ledger, request):
            if ledger.phase(request.now) == "running" and job.lateness(ledger, request) >= 1:
                series = [list(self._series[name]) for name in job.series]
                ledger.fits[job.fit_name] = job.run(ledger.copy(), request, *series)

    def is_open(self, record: Record) -> bool:
        return self.now - record.at <= self._window

    def feedback(self, record: Record, report: Report) -> None:
        """Raises what /feedback would answer with."""
        bills, effects = self.policy.bills, Effects()
        if news := settlement.news_in(bills, self.ledger, record, report):
            settlement.feedback(bills, self.ledger, record, news, self.now, effects)
            self.apply(effects)

    def release(self, record: Record) -> None:
        if record.released:
            return
        effects = Effects()
        settlement.release(self.policy.bills, self.ledger, record, self.now, effects)
        self.apply(effects)
        if customer := bytes.fromhex(record.details.get("customer", "")):
            self._grants[customer] = without_grant(
                self._grants[customer], record.product, record.at
            )
