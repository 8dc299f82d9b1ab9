"""What callers get back, but for /state and snapshots."""

from typing import Annotated, Literal, NotRequired

from pydantic import Field, with_config
from typing_extensions import TypedDict

from allotter.errors import ProblemBody
from allotter.ledger.reasons import Group, Reason
from allotter.service.requests import Role
from allotter.store.log import Event


class ProductExplanation(TypedDict):
    """Why a product was or was not given. `cost` is its resources at their shadow prices."""

    estimate: float
    upper_bound: float
    cost: float
    probability: float
    eligible: bool
    in_stock: bool
    fields: NotRequired[
        Annotated[
            dict[str, float],
            Field(
                description="How far the fields of the context that matter most moved `estimate`."
            ),
        ]
    ]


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
    group: NotRequired[Annotated[Group, Field(description="With a `holdout`.")]]
    would_give: NotRequired[
        Annotated[str | None, Field(description="In shadow mode: the policy's own choice.")]
    ]
    explanation: NotRequired[dict[str, ProductExplanation]]
    ignored: NotRequired[
        Annotated[
            list[str],
            Field(description="Products and resources in the request that the tenant has no more."),
        ]
    ]


class FeedbackReceipt(TypedDict):
    """Whether the feedback was new."""

    status: Literal["recorded", "duplicate"]


class ReleaseReceipt(TypedDict):
    """Whether the release was new."""

    status: Literal["released", "duplicate"]


class Failure(TypedDict):
    """An item of a batch that failed."""

    error: ProblemBody


class Decisions(TypedDict):
    """A batch's results, in the order of its requests."""

    results: list[Decision | Failure]


class FeedbackReceipts(TypedDict):
    """A batch's results, in the order of its requests."""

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
    group: NotRequired[Group]
    would_give: NotRequired[str | None]
    baseline: NotRequired[str | None]
    context: NotRequired[dict[str, float | str | bool | None]]
    allowed: NotRequired[
        Annotated[
            list[str],
            Field(description="What could have been given, unless that is all of the type's."),
        ]
    ]
    chances: NotRequired[
        Annotated[
            dict[str, float],
            Field(
                description="Of each product, unless the outcome was sure. A refusal has the rest."
            ),
        ]
    ]
    parts: NotRequired[dict[str, float]]
    used: NotRequired[dict[str, float]]
    ignored: NotRequired[list[str]]


class LogPage(TypedDict):
    """`next` is the `after` to go on from, now or later. An empty page is the end so far."""

    entries: list[LogEntry]
    next: str | None


class HistoryReceipt(TypedDict):
    """What an import held. With `dry_run`, `status` says what it would have been."""

    status: Literal["recorded", "duplicate"]
    rows: int
    import_id: NotRequired[Annotated[str, Field(description="With `details` or `dry_run`.")]]
    products: NotRequired[dict[str, "ImportedProduct"]]


class ImportedProduct(TypedDict):
    """One product's rows. The true mean is within `margin` of `mean` with a chance of 95%."""

    rows: int
    mean: float
    margin: float | None


class UndoReceipt(TypedDict):
    """How many rows an import that was undone had held."""

    status: Literal["undone"]
    rows: int


class RestoreReceipt(TypedDict):
    """How many open decisions a snapshot brought."""

    status: Literal["restored"]
    decisions: int


class KeyInfo(TypedDict):
    """An access key, without its secret."""

    id: str
    role: Role
    created_at: str


class NewKey(KeyInfo):
    """`key` is shown only here."""

    key: str


class KeyList(TypedDict):
    """A tenant's access keys, the oldest first."""

    keys: list[KeyInfo]
