"""What callers send."""

import math
from decimal import Decimal
from typing import Annotated, Literal, Self

from pydantic import (
    AfterValidator,
    ConfigDict,
    Discriminator,
    Field,
    PlainSerializer,
    PlainValidator,
    SkipValidation,
    Tag,
    WithJsonSchema,
    model_validator,
)

from allotter.logs.tally import MAX_EXAMPLES
from allotter.tenant.document import MAX_PAIRS, MAX_PRODUCTS, MAX_RESOURCES
from allotter.tenant.horizon import Horizon, Moment
from allotter.tenant.values import Amount, Count, Name, Number, Strict, TenantName

MAX_BATCH = 1_000
MAX_JSON_ROWS = 200_000
MAX_CONTEXT_FIELDS = 256
MAX_CONTEXT_TEXT = 4_096

Role = Literal["decide", "read"]


def _example(**fields: object) -> ConfigDict:
    return ConfigDict(json_schema_extra={"examples": [fields]})  # type: ignore[list-item]


def _context_value(value: object) -> object:
    if isinstance(value, str):
        if len(value) > MAX_CONTEXT_TEXT:
            raise ValueError(f"is longer than {MAX_CONTEXT_TEXT:,} characters. Shorten it.")
        if not value.isascii():
            try:
                value.encode()
            except UnicodeError:
                raise ValueError("holds a lone surrogate. Send valid Unicode.") from None
        return value
    if value is None or (isinstance(value, int) and abs(value) < 2**63):
        return value
    if not isinstance(value, int | float | Decimal):
        raise ValueError(
            "must be a number, text, true, false or null. Send each nested value as a field."
        )
    number = float(Decimal(value)) if isinstance(value, int) else float(value)
    if not math.isfinite(number):
        raise ValueError("must be a finite number. Send null for a value that is missing.")
    return number


ContextValue = Annotated[
    float | str | bool | None,
    PlainValidator(_context_value),
    # The union's own serializer warns of a whole number, and the warning quotes it.
    PlainSerializer(lambda value: value),
    WithJsonSchema(
        {"type": ["number", "string", "boolean", "null"], "maxLength": MAX_CONTEXT_TEXT}
    ),
]
Context = Annotated[dict[Name, ContextValue], Field(max_length=MAX_CONTEXT_FIELDS)]
PerProduct = Annotated[dict[Name, Number], Field(max_length=MAX_PRODUCTS)]
PerResource = Annotated[dict[Name, Amount], Field(max_length=MAX_RESOURCES)]


def _in_seconds(time: float) -> float:
    if time >= 32_503_680_000:
        raise ValueError("is past the year 2999. Send seconds since 1970, not milliseconds.")
    return time


Time = Annotated[
    Annotated[Moment, Tag("[(text)]")]
    | Annotated[float, Field(ge=31_536_000), AfterValidator(_in_seconds), Tag("[(number)]")],
    Discriminator(lambda time: "[(text)]" if isinstance(time, str) else "[(number)]"),
]
_AT = "The time under `clock: caller`: ISO 8601, or seconds since 1970."


class Arrival(Strict):
    """A customer who is waiting for a decision."""

    customer_type: Name | None = Field(default=None, description="Optional if there is one type.")
    decision_id: Name | None = Field(
        default=None, description="Your own id. Sending it again returns the first answer."
    )
    eligible: Annotated[list[Name], Field(max_length=MAX_PRODUCTS, fail_fast=True)] | None = Field(
        default=None, description="The only products that this customer may be given."
    )
    period: Count | None = Field(default=None, description="Required under a `periods` horizon.")
    explain: bool = False
    context: Context | None = Field(
        default=None, description="What is known of this customer, as it is. Null is unknown."
    )
    scores: PerProduct | None = Field(
        default=None, description="Your own prediction of each product's reward."
    )
    known_rewards: PerProduct | None = Field(
        default=None, description="This request's reward per product, used as it is."
    )
    uses: Annotated[dict[Name, PerResource], Field(max_length=MAX_PRODUCTS)] | None = Field(
        default=None, description="What each product would take of a resource, for this request."
    )
    customer_id: Annotated[str, Field(min_length=1, max_length=512)] | None = Field(
        default=None, description="For frequency caps and the holdout. Stored as a keyed hash."
    )
    baseline: Name | None = Field(
        default=None, description="What your present rule would give; null for nothing."
    )
    at: Time | None = Field(default=None, description=_AT)


class AssignRequest(Arrival):
    """A customer of a tenant who is waiting for a decision."""

    model_config = _example(tenant="shop", customer_type="new", decision_id="order-1")
    tenant: TenantName


class Reward(Strict):
    """What a decision earned."""

    decision_id: Name
    reward: Number | None = Field(default=None, description="Required, unless `used` is sent.")
    replace: bool = Field(default=False, description="Correct what was reported before.")
    part: Name | None = Field(default=None, description="The reward is the sum of its parts.")
    used: PerResource | None = Field(
        default=None, description="What the decision cost in the end. The rest goes back."
    )
    at: Time | None = Field(default=None, description=_AT)

    @model_validator(mode="after")
    def _says_something(self) -> Self:
        if self.reward is None and (self.part or not self.used):
            raise ValueError("reward: is required. Add it.")
        return self


class FeedbackRequest(Reward):
    """What a tenant's decision earned or cost."""

    model_config = _example(tenant="shop", decision_id="order-1", reward=4.2)
    tenant: TenantName


class ReleaseRequest(Strict):
    """A decision that did not take place after all."""

    model_config = _example(tenant="shop", decision_id="order-1")
    tenant: TenantName
    decision_id: Name
    at: Time | None = Field(default=None, description=_AT)


# Items are validated one by one, so that a bad one fails alone.
class AssignBatch(Strict):
    """Customers to decide for, in order."""

    model_config = _example(tenant="shop", requests=[{"customer_type": "new"}])
    tenant: TenantName
    requests: list[SkipValidation[Arrival]] = Field(max_length=MAX_BATCH)


class FeedbackBatch(Strict):
    """Rewards to record, in order."""

    model_config = _example(tenant="shop", requests=[{"decision_id": "order-1", "reward": 1}])
    tenant: TenantName
    requests: list[SkipValidation[Reward]] = Field(max_length=MAX_BATCH)


class HorizonRequest(Strict):
    """The horizon to start."""

    model_config = _example(horizon={"arrivals": 20000})
    horizon: Horizon | None = Field(default=None, description="The same as before if omitted.")
    replaces: Count | None = Field(
        default=None,
        description="The number of the horizon to end. With it, a retry cannot refill twice.",
    )


class ClockRequest(Strict):
    """The time to which a caller's clock is set back."""

    model_config = _example(at="2027-01-31T09:00:00Z")
    at: Time = Field(description="ISO 8601, or seconds since 1970.")


class HistoryRow(Strict):
    """One past assignment and what it earned."""

    customer_type: Name | None = Field(default=None, description="Optional if there is one type.")
    product: Name
    reward: Number
    context: Context | None = None


class HistoryRequest(Strict):
    """Past assignments to learn from."""

    model_config = _example(rows=[{"customer_type": "new", "product": "coupon", "reward": 3}])
    rows: list[HistoryRow] = Field(min_length=1, max_length=MAX_JSON_ROWS, fail_fast=True)


class PairHistory(Strict):
    """One type and product's past rewards, as the sums of their first three powers."""

    customer_type: Name | None = None
    product: Name
    rows: Annotated[int, Field(ge=1, le=2**45)]
    total: Annotated[float, Field(ge=-1e30, le=1e30)]
    squares: Annotated[float, Field(ge=0, le=1e45)]
    cubes: Annotated[float, Field(ge=-1e60, le=1e60)]


class HistorySummary(Strict):
    """A log of any length in summary, as `allotter import` sends it."""

    model_config = _example(
        digest="log-1",
        pairs=[
            {
                "customer_type": "new",
                "product": "coupon",
                "rows": 2,
                "total": 3,
                "squares": 5,
                "cubes": 9,
            }
        ],
    )
    digest: Name = Field(description="The same for the same rows. It is the id, if none is given.")
    pairs: list[PairHistory] = Field(min_length=1, max_length=MAX_PAIRS, fail_fast=True)
    examples: list[HistoryRow] = Field(
        default=[],
        max_length=MAX_EXAMPLES,
        fail_fast=True,
        description="The latest of the rows that have context. They are in the sums too.",
    )
    own_log: bool = Field(
        default=False, description="The sums are of Allotter's own log, whose names may have gone."
    )


class KeyRequest(Strict):
    """The role of a new access key."""

    model_config = _example(role="decide")
    role: Role
