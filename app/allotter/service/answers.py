"""What callers get back, but for /state and snapshots."""

from typing import Literal, NotRequired

from pydantic import with_config
from typing_extensions import TypedDict

from allotter.errors import ProblemBody
from allotter.service.requests import Role
from allotter.store.layout import Event, Reason


class ProductExplanation(TypedDict):
    """`cost` is the product's resources at their shadow prices."""

    estimate: float
    upper_bound: float
    cost: float
    probability: float
    eligible: bool
    in_stock: bool


@with_config(
    json_schema_extra={
        "examples": [
            {
                "decision_id": "order-1",
                "product": "coupon",
                "reason": "assigned",
                "probability": 0.8,
                "expected_reward": 3.4,
            }
        ]
    }
)
class Decision(TypedDict):
    """A product or a refusal. `probability` is the chance that this outcome had."""

    decision_id: str
    product: str | None
    reason: Reason
    probability: float
    expected_reward: float
    explanation: NotRequired[dict[str, ProductExplanation]]


class FeedbackReceipt(TypedDict):
    status: Literal["recorded", "duplicate"]


class ReleaseReceipt(TypedDict):
    status: Literal["released", "duplicate"]


class Failure(TypedDict):
    error: ProblemBody


class Decisions(TypedDict):
    results: list[Decision | Failure]


class FeedbackReceipts(TypedDict):
    results: list[FeedbackReceipt | Failure]


class TenantPage(TypedDict):
    """`next` is the `after` of the following page, or null on the last."""

    tenants: list[str]
    next: str | None


class LogEntry(TypedDict):
    """A decision, a reward or a release, with the decision that it belongs to."""

    cursor: str
    event: Event
    at: str
    decision_id: str
    horizon: int
    customer_type: str
    product: str | None
    reason: Reason
    probability: float
    expected_reward: float
    reward: float | None


class LogPage(TypedDict):
    """`next` is the `after` to go on from, now or later. An empty page is the end so far."""

    entries: list[LogEntry]
    next: str | None


class HistoryReceipt(TypedDict):
    status: Literal["recorded", "duplicate"]
    rows: int


class RestoreReceipt(TypedDict):
    status: Literal["restored"]
    decisions: int


class KeyInfo(TypedDict):
    id: str
    role: Role
    created_at: str


class NewKey(KeyInfo):
    """`key` is shown only here."""

    key: str


class KeyList(TypedDict):
    keys: list[KeyInfo]
