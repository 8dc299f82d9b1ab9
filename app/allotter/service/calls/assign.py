"""An assignment, from the request to the answer."""

import math
import os
import zlib

import orjson

from allotter.errors import Conflict, RateLimited, quote
from allotter.ledger.effects import ADD, AT_MOST, MAX, Operation
from allotter.ledger.records import Details, Record
from allotter.ledger.rows import HEAD
from allotter.service.answers import Decision
from allotter.service.batching.transaction import Transaction
from allotter.service.cache.cached_tenant import CachedTenant
from allotter.service.calls import accounts
from allotter.service.calls.arrival import customer_key, digest, is_plain, request_of
from allotter.service.calls.call import Call, seconds_of, time_of
from allotter.service.monitoring import metrics
from allotter.service.requests import Arrival
from allotter.store.commit import EntryName


class Assign(Call):
    """A call of /assign."""

    __slots__ = "_arrival", "_fell_back", "_id", "_is_new", "_record", "_tenant"

    def __init__(self, tenant: str, arrival: Arrival) -> None:
        self._tenant, self._arrival = tenant, arrival
        # The id is fixed before the first attempt, so that the store can be asked twice.
        self._id = arrival.decision_id or os.urandom(12).hex()

    def wanted(self, tenant: CachedTenant) -> EntryName | None:
        if self._arrival.customer_id and tenant.setup.document.frequency_caps:
            return "customers", customer_key(tenant.whole.salt, self._arrival.customer_id)
        return None

    def prepare(self, transaction: Transaction) -> None:
        arrival, setup, earlier = self._arrival, transaction.setup, transaction.record(self._id)
        plain = is_plain(arrival)
        asked = digest(arrival, plain, transaction.tenant.whole.salt)
        if earlier and self._is_repeat(transaction, earlier, asked):
            self._record, self._is_new = earlier, False
            return

        request = request_of(arrival, plain, transaction)
        request.digest = asked
        admission = _admission(transaction) if setup.document.rate_limit else None
        stated = None if arrival.at is None else seconds_of(setup, arrival.at)
        transaction.move_to(request.now, stated)
        ledger = transaction.ledger_to_decide()
        if due := setup.policy.due(ledger, request):
            transaction.await_jobs(due, request)
        if admission:
            transaction.change_head(admission)
        if stated:
            transaction.note_stated_time(stated)
        decided = transaction.decide(self._id, request, earlier)
        record = decided.record
        if request.ignored:
            record.details["ignored"] = list(request.ignored)
        if arrival.explain:
            with setup.policy.failures.learner:
                record.explanation = accounts.explanation(setup.policy, ledger, request, decided)
        if "customer" in record.details:
            grants = setup.policy.eligibility.caps.with_grant(
                ledger, request.grants, record.product, record.at
            )
            transaction.commit.written["customers", request.customer] = grants
        is_logged = setup.document.log.max_entries
        notes = accounts.notes(setup.catalog, arrival, request, decided) if is_logged else Details()
        transaction.save("decision", self._id, record, notes)
        self._record, self._is_new, self._fell_back = record, True, decided.choice.fell_back

    def _is_repeat(self, transaction: Transaction, earlier: Record, asked: bytes) -> bool:
        """False if the id is free again."""
        if not transaction.is_open(earlier, transaction.now):
            return False
        if earlier.request == asked:
            return True
        at = self._arrival.at if transaction.setup.has_callers_clock else None
        if transaction.is_open(earlier, time_of(transaction, at)):
            raise Conflict(
                f"decision_id: {quote(self._id)} was used for another customer_type, eligible, "
                "period or other field. Give each customer an id of its own."
            )
        return False

    def interpret(self) -> Decision:
        record = self._record
        if self._is_new:
            metrics.count_decision(self._tenant, record.reason, self._fell_back)
        decision: Decision = {
            "decision_id": self._id,
            "product": record.product or None,
            "reason": record.reason,
            "probability": record.probability,
            "expected_reward": record.expected_reward,
        }
        if "group" in record.details:
            decision["group"] = record.details["group"]
        if "would_give" in record.details:
            decision["would_give"] = record.details["would_give"]
        if "ignored" in record.details:
            decision["ignored"] = record.details["ignored"]
        if record.explanation:
            decision["explanation"] = orjson.loads(zlib.decompress(record.explanation))
        return decision


def _admission(transaction: Transaction) -> list[Operation]:
    """The generic cell rate algorithm: a count that may run at most a burst ahead of the clock."""
    limit = transaction.setup.document.rate_limit
    assert limit
    due = transaction.store_time * limit.per_second
    most = due + ((limit.burst or math.ceil(limit.per_second)) - 1)
    if transaction.latest_head().admitted > most:
        limited = RateLimited(
            f"tenant: is over its rate_limit of {limit.per_second:g} a second. "
            "Slow down, or raise it."
        )
        limited.retry_after = math.ceil(1 / limit.per_second)
        raise limited
    return [(AT_MOST, HEAD.admitted, most), (MAX, HEAD.admitted, due), (ADD, HEAD.admitted, 1)]
