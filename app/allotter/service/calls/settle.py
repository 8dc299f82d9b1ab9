"""What can follow a decision: its reward, and its release."""

from allotter.errors import Conflict, Invalid, UnknownDecision, quote
from allotter.service.answers import FeedbackReceipt, ReleaseReceipt
from allotter.service.batching.transaction import Draft
from allotter.service.calls.call import Call
from allotter.service.monitoring import metrics
from allotter.service.requests import Reward
from allotter.store.records import Record
from allotter.store.tenant import Outcome


def _check_served(draft: Draft, decision_id: str, outcome: Outcome, what: str) -> None:
    if outcome == "unknown":
        raise UnknownDecision(
            f"decision_id: no open decision is named {quote(decision_id)}. Send the id that "
            f"/assign returned, within feedback.window_seconds ({draft.setup.terms.window:g})."
        )
    if outcome == "refusal":
        raise Conflict(
            f"decision_id: {quote(decision_id)} was a refusal. "
            f"Send {what} only for a decision with a product."
        )


class Feedback(Call):
    __slots__ = "_objection", "_reward", "_tenant"

    def __init__(self, tenant: str, reward: Reward) -> None:
        self._tenant, self._reward = tenant, reward

    def write(self, draft: Draft) -> None:
        given = self._reward
        self._objection = draft.setup.document.feedback.objection(given.reward)
        if self._objection:
            draft.calls.find(given.decision_id)
        else:
            draft.calls.feedback(given.decision_id, given.reward, given.replace)

    def read(self, draft: Draft, outcome: Outcome) -> FeedbackReceipt:
        if outcome == "ok":
            metrics.count_feedback(self._tenant)
            return {"status": "recorded"}
        given = self._reward
        if isinstance(outcome, Record):
            if (outcome.counted, outcome.reward) == ("reported", given.reward):
                return {"status": "duplicate"}  # It was within the bounds when it came first.
            if not self._objection:
                raise Conflict(
                    f"reward: {quote(given.decision_id)} has the reward {outcome.reward:.15g} "
                    'already. To correct it, add "replace": true.'
                )
        if self._objection:
            raise Invalid(f"reward: {self._objection}")
        _check_served(draft, given.decision_id, outcome, "feedback")
        return {"status": "duplicate"}


class Release(Call):
    __slots__ = ("_id",)

    def __init__(self, decision_id: str) -> None:
        self._id = decision_id

    def write(self, draft: Draft) -> None:
        draft.calls.release(self._id)

    def read(self, draft: Draft, outcome: Outcome) -> ReleaseReceipt:
        _check_served(draft, self._id, outcome, "a release")
        return {"status": "released" if outcome == "ok" else "duplicate"}
