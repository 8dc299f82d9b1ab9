"""One commit in the making: its calls are prepared in turn, on a copy of the ledger."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from allotter.decision.decide import Decided, decide
from allotter.decision.effects import settlement
from allotter.decision.effects.horizon import expiry_tick, is_rollover_due
from allotter.decision.jobs import Due
from allotter.decision.request import Request
from allotter.ledger.effects import AT_MOST, MAX, SET, Operation, Step
from allotter.ledger.fits import Fit
from allotter.ledger.ledger import Ledger
from allotter.ledger.records import Details, Record, pack_details, unpack_record
from allotter.ledger.rows import HEAD, STRANDED_SECONDS, Head
from allotter.service.cache.cached_tenant import CachedTenant
from allotter.service.jobs.runner import Front, JobRunner
from allotter.service.monitoring import trouble
from allotter.service.state import chart
from allotter.store.commit import Commit, EntryName
from allotter.store.log import Event, pack_entry
from allotter.tenant.horizon import FOREVER

_MOST_MISSED = 256
_DAY = 86_400
_LAG_SECONDS = 3600  # by which an `at` must be behind the clock to be more than a late call


@dataclass
class Interrupted(Exception):
    """A call cannot join this commit. If it is the first, what is named here must come first."""

    rollover_at: float = 0.0
    sweep_at: float = 0.0
    replay_from: float = 0.0
    job: tuple[Due, Request] | None = None


class Transaction:
    """What calls read and write while they are prepared.

    `known` has the entries that were read or guessed; any other is taken not to exist. The commit
    is refused if one of those was wrong.
    """

    def __init__(
        self,
        tenant: CachedTenant,
        known: dict[EntryName, bytes],
        jobs: JobRunner,
        front: Front,
        may_sweep: bool,
    ) -> None:
        self.tenant, self.setup, self.head = tenant, tenant.setup, tenant.ledger.head
        self.commit = Commit()
        self.effects = self.commit.effects
        self.store_time = tenant.store_time()
        self.now = self.head.clock if self.setup.has_callers_clock else self.store_time
        self.wanted_jobs: list[tuple[Due, Request]] = []  # that no call waits for
        self._known, self._jobs, self._front, self._may_sweep = known, jobs, front, may_sweep
        self._needs_true_counters = False
        self._until = 0.0  # the next boundary of the tenant's calendar, once a call has a time
        self._latest_clock = FOREVER  # that other workers may have moved a caller's clock to
        self._saved_at = 0.0
        self._unapplied: list[Step] = []  # the steps of the latest decision
        self._new_ids: list[str] = []
        self._ledger: Ledger | None = None
        self._fits: dict[str, Fit] = {}  # as they were before any decision

    def ledger_to_decide(self) -> Ledger:
        """With this commit's decisions. Its rewards wait, so that decisions share one objective."""
        if (ledger := self._ledger) is None:
            self.tenant.ledger.move_to(self.now)
            self._ledger = ledger = self.tenant.ledger.copy()
            self._fits = ledger.fits.copy()
        elif self._unapplied:
            ledger.apply(self._unapplied)
            self._unapplied = []
        return ledger

    def latest_head(self) -> Head:
        """With this commit's decisions."""
        return self.ledger_to_decide().head if self._ledger else self.head

    def change_head(self, operations: Sequence[Operation]) -> None:
        """For a decision that is about to be made, and that is to see the change."""
        self.effects.change("head", operations)
        self.ledger_to_decide().apply(self.effects.steps[-1:])

    def need_true_counters(self) -> None:
        """For a call that is judged by the counters: it comes first, and the commit is current."""
        if self.commit.calls:
            raise Interrupted
        self._needs_true_counters = True

    def entry(self, name: EntryName) -> bytes:
        commit = self.commit
        if name in commit.read:
            return commit.written.get(name, commit.read[name])
        commit.read[name] = known = self._known.get(name, b"")
        return known

    def record(self, decision_id: str) -> Record | None:
        """Whether or not it has expired."""
        packed = self.entry(("decisions", decision_id.encode()))
        return unpack_record(packed) if packed else None

    def is_open(self, record: Record, now: float) -> bool:
        return self.head.steady(now) - record.at <= self.setup.window

    def move_to(self, now: float, stated: float | None = None) -> None:
        """Go on to a call's time. A commit stays between two boundaries of the calendar.

        `stated` is an assignment's own `at`, which a provisional clock goes back to unless
        the call is only a little late.
        """
        if stated and stated < now - _LAG_SECONDS and self.latest_head().clock_is_provisional:
            raise Interrupted(replay_from=stated)
        if not self._until:
            self._until = self._boundary_after(now)
        elif now >= self._until:
            raise Interrupted
        self.now = now

    def _boundary_after(self, now: float) -> float:
        setup, head = self.setup, self.head
        if is_rollover_due(self.tenant.ledger, now):
            raise Interrupted(rollover_at=now)
        expired_before, next_tick = expiry_tick(head.steady(now), setup.window)
        is_stranded = head.oldest > head.steady(now) + STRANDED_SECONDS
        if self._may_sweep and (0 < head.oldest < expired_before or is_stranded):
            raise Interrupted(sweep_at=now)
        if not head.ends:
            return FOREVER
        times = [head.starts, head.ends, head.rolls_at, FOREVER]
        if not setup.catalog.calendar.is_empty:
            times.append(setup.catalog.calendar.at(now).span.ends)
        until = min(time for time in times if time > now)
        if not setup.has_callers_clock:
            self.commit.valid_until = until
            return until
        self._latest_clock = math.nextafter(until, 0)
        return min(until, next_tick - head.set_back) if setup.is_seeded else until

    def note_stated_time(self, stated: float) -> None:
        """An assignment's `at` begins or settles the clock, and may show that that is wrong."""
        # Days that pass before a replay's first call were not days without traffic.
        if not (self.head.clock or self._new_ids) and self.now > self.head.opened + _DAY:
            self.change_head([(SET, HEAD.opened, self.now)])
        head, lagging = self.latest_head(), stated if stated < self.now - _LAG_SECONDS else 0.0
        if head.clock_is_provisional or lagging != head.lagging_at:
            self.change_head([(SET, HEAD.clock_is_provisional, 0), (SET, HEAD.lagging_at, lagging)])

    def await_jobs(self, dues: list[Due], request: Request) -> None:
        """Interrupts if the request must wait for a job, and otherwise notes those that are due."""
        for due in dues:
            if self._jobs.must_wait(self.tenant, due, self._front, is_first=not self.commit.calls):
                raise Interrupted(job=(due, request))
            if all(due.job is not each.job for each, _ in self.wanted_jobs):
                self.wanted_jobs.append((due, request))

    def decide(self, decision_id: str, request: Request, expired: Record | None) -> Decided:
        """`expired` is the record that had this id before, if it has not been swept away."""
        ledger, policy, steps = self.ledger_to_decide(), self.setup.policy, self.effects.steps
        if expired:
            first = len(steps)
            settlement.expire(ledger, expired, self.effects)
            ledger.apply(steps[first:])
        first = len(steps)
        decided = decide(policy, ledger, request, self.effects)
        # The totals are those of the store only until the first decision is made.
        if not self._new_ids:
            with policy.failures.plan:
                chart.add_point(policy, ledger, request, decided, self.commit)
        self._unapplied = steps[first:]
        self._new_ids.append(decision_id)
        return decided

    def save(self, event: Event, decision_id: str, record: Record, notes: Details) -> None:
        """Write the record, and an entry of the log with these notes."""
        commit, brief = self.commit, record.pack_brief()
        commit.written["decisions", decision_id.encode()] = brief + record.pack_rest()
        commit.calls, self._saved_at = commit.calls + 1, self.now
        if most := self.setup.document.log.max_entries:
            if self.setup.has_callers_clock:
                notes["at"] = self.now
            commit.log(
                pack_entry(event, decision_id, brief + pack_details(notes) if notes else brief),
                most,
            )

    def finish(self, insist: bool) -> Commit:
        """A second attempt is taken whatever it has missed, so that no worker is starved."""
        commit = self.commit
        if commit.calls:
            self.effects.change("head", ((MAX, HEAD.last_call, self.store_time),))
        if commit.calls and self.setup.has_callers_clock:
            operations = (
                (AT_MOST, HEAD.clock, self._latest_clock),
                (MAX, HEAD.clock, self._saved_at),
            )
            self.effects.change("head", operations)
        if self._ledger and self._new_ids:
            commit.expire_from(self.head.steady(self.now), self._new_ids)
            fits = self._ledger.fits.items()
            self.effects.fits.update({n: fit for n, fit in fits if self._fits.get(n) is not fit})
            if not insist:
                missable = min(_MOST_MISSED, int(self.head.arrivals) // 50)
                commit.tolerance = 0 if self.setup.is_seeded else missable
        if self._needs_true_counters and not insist:
            commit.tolerance = 0
        if failures := self.setup.policy.failures.taken():
            trouble.note(self.tenant, failures, self.effects)
        return commit
