"""One call of `assign`, and the single point at which its outcome is fixed."""

import threading
import time
from collections import OrderedDict

from allotter_client._results import Decision, Problem

_REMEMBERED_IDS = 10_000


class ToldDecisions:
    """What callers were told for the latest ids that they chose themselves.

    The service repeats its first answer even after a release. So an id that was given up on must
    stay a fallback, and one that was answered must not be given up on later.
    """

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self._by_id: OrderedDict[str, Decision] = OrderedDict()

    def fell_back(self, decision_id: str) -> bool:
        told = self._by_id.get(decision_id)
        return told is not None and told.is_fallback

    def reconcile(self, decision_id: str, decision: Decision, fallback: Decision) -> Decision:
        """What to tell this caller. Needs `lock`."""
        earlier = self._by_id.pop(decision_id, None)
        if earlier and earlier.is_fallback:
            decision = fallback
        elif earlier and decision.is_fallback:
            decision = earlier
        self._by_id[decision_id] = decision
        if len(self._by_id) > _REMEMBERED_IDS:
            self._by_id.popitem(last=False)
        return decision


class Assignment:
    """A race between the service's answer and the caller's deadline, possibly on two threads."""

    def __init__(
        self,
        decision_id: str,
        id_is_callers: bool,
        body: bytes,
        ends_at: float,
        fallback: str | None,
        told: ToldDecisions,
    ) -> None:
        self.decision_id, self.id_is_callers, self.body = decision_id, id_is_callers, body
        self.fallback = Decision(decision_id=None, product=fallback, reason="fallback")
        self.maybe_done = False  # whether the service has made this decision, or still might
        self._ends_at, self._told = ends_at, told
        self._outcome: Decision | Problem | None = None

    def seconds_left(self) -> float:
        return max(0.0, self._ends_at - time.monotonic())

    def is_awaited(self) -> bool:
        return self._outcome is None and self.seconds_left() > 0

    def conclude(self, outcome: Decision | Problem | None = None) -> Decision | Problem:
        """What the caller is told: the first outcome offered, where None offers the fallback."""
        with self._told.lock:
            if self._outcome is None:
                outcome = outcome or self.fallback
                if self.id_is_callers and isinstance(outcome, Decision):
                    outcome = self._told.reconcile(self.decision_id, outcome, self.fallback)
                self._outcome = outcome
            return self._outcome

    def result(self) -> Decision:
        outcome = self.conclude()
        if isinstance(outcome, Problem):
            raise outcome
        return outcome

    def abandon(self) -> str | None:
        """For a caller who was interrupted. Returns an id to release if the answer had just won."""
        outcome = self.conclude()
        # A caller's own id may have been answered before, and that answer must stand.
        if isinstance(outcome, Problem) or outcome.product is None or self.id_is_callers:
            return None
        return outcome.decision_id
