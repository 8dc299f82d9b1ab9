"""What can follow a decision: its feedback, and its release."""

from allotter.decision.effects import settlement
from allotter.decision.eligibility.caps import without_grant
from allotter.errors import Conflict, Invalid, UnknownDecision, quote
from allotter.ledger.effects import ADD
from allotter.ledger.records import Details, Record
from allotter.ledger.rows import TOTALS, totals_row
from allotter.service.answers import FeedbackReceipt, ReleaseReceipt
from allotter.service.batching.transaction import Transaction
from allotter.service.cache.cached_tenant import CachedTenant
from allotter.service.calls.call import Call, time_of
from allotter.service.monitoring import metrics
from allotter.service.requests import ReleaseRequest, Reward
from allotter.store.commit import EntryName
from allotter.tenant.values import to_millionths


def _served(
    transaction: Transaction, decision_id: str, at: str | float | None, what: str
) -> tuple[Record, float]:
    """The open assignment with this id, and the call's time."""
    now, record = time_of(transaction, at), transaction.record(decision_id)
    if record is None or not transaction.is_open(record, now):
        raise UnknownDecision(
            f"decision_id: no open decision is named {quote(decision_id)}. Send the id that "
            f"/assign returned, within feedback.window_seconds ({transaction.setup.window:g})."
        )
    if not record.product:
        raise Conflict(
            f"decision_id: {quote(decision_id)} was a refusal. "
            f"Send {what} only for a decision with a product."
        )
    return record, now


class Feedback(Call):
    """A call of /feedback."""

    __slots__ = "_is_new", "_reward", "_tenant"

    def __init__(self, tenant: str, reward: Reward) -> None:
        self._tenant, self._reward = tenant, reward

    def wanted(self, tenant: CachedTenant) -> EntryName:
        return "decisions", self._reward.decision_id.encode()

    def prepare(self, transaction: Transaction) -> None:
        given, setup = self._reward, transaction.setup
        try:
            record, now = _served(transaction, given.decision_id, given.at, "feedback")
        except (UnknownDecision, Conflict) as problem:
            if given.reward is not None and (
                wrong := setup.document.feedback.objection(given.reward)
            ):
                raise Invalid(f"reward: {wrong}") from None
            if isinstance(problem, UnknownDecision):
                self._count_late(transaction)
            raise
        used = {name: to_millionths(x) for name, x in given.used.items()} if given.used else None
        report = settlement.Report(
            given.decision_id, given.reward, given.part or "", used, given.replace
        )
        if used and given.replace:  # Only a correction can ask for more of a hard limit.
            transaction.need_true_counters()
        bills, ledger = setup.policy.bills, transaction.tenant.ledger
        news = settlement.news_in(bills, ledger, record, report)
        self._is_new = news is not None
        if not news:
            return
        transaction.move_to(now)
        settlement.feedback(bills, ledger, record, news, now, transaction.effects)
        notes: Details = {}
        if "parts" in record.details:
            notes["parts"] = record.details["parts"]
        if "used" in record.details:
            notes["used"] = record.details["used"]
        transaction.save("reward", given.decision_id, record, notes)
        transaction.commit.is_barrier |= bool(used) and not setup.catalog.charged_later.all()

    def _count_late(self, transaction: Transaction) -> None:
        """An unknown id may be one that was swept away, but only once some have been."""
        if transaction.head.swept or transaction.record(self._reward.decision_id):
            row = totals_row(transaction.head.horizon)
            transaction.effects.change(row, ((ADD, TOTALS.late_feedback, 1),))

    def interpret(self) -> FeedbackReceipt:
        if not self._is_new:
            return {"status": "duplicate"}
        metrics.count_feedback(self._tenant)
        return {"status": "recorded"}


class Release(Call):
    """A call of /release."""

    __slots__ = "_is_new", "_request"

    def __init__(self, request: ReleaseRequest) -> None:
        self._request = request

    def wanted(self, tenant: CachedTenant) -> EntryName:
        return "decisions", self._request.decision_id.encode()

    def prepare(self, transaction: Transaction) -> None:
        decision_id, commit = self._request.decision_id, transaction.commit
        record, now = _served(transaction, decision_id, self._request.at, "a release")
        self._is_new = not record.released
        if not self._is_new:
            return
        transaction.move_to(now)
        bills, ledger = transaction.setup.policy.bills, transaction.tenant.ledger
        settlement.release(bills, ledger, record, now, commit.effects)
        if "customer" in record.details:
            name: EntryName = "customers", bytes.fromhex(record.details["customer"])
            commit.written[name] = without_grant(transaction.entry(name), record.product, record.at)
        transaction.save("release", decision_id, record, Details())
        commit.is_barrier = True  # A worker that has not seen this could answer sold_out wrongly.

    def interpret(self) -> ReleaseReceipt:
        return {"status": "released" if self._is_new else "duplicate"}
