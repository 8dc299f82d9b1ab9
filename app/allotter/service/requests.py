"""What callers send."""

from typing import Annotated, Literal

from pydantic import ConfigDict, Field, SkipValidation

from allotter.tenant.document import MAX_PRODUCTS
from allotter.tenant.horizon import Horizon
from allotter.tenant.values import Count, Name, Number, Strict, TenantName

MAX_BATCH = 1_000
MAX_JSON_ROWS = 200_000

Role = Literal["decide", "read"]


def _example(**fields: object) -> ConfigDict:
    return ConfigDict(json_schema_extra={"examples": [fields]})  # type: ignore[list-item]


class Arrival(Strict):
    """A customer who is waiting for a decision."""

    customer_type: Name
    decision_id: Name | None = Field(
        default=None, description="Your own id. Sending it again returns the first answer."
    )
    eligible: Annotated[list[Name], Field(max_length=MAX_PRODUCTS, fail_fast=True)] | None = Field(
        default=None, description="The only products that this customer may be given."
    )
    period: Count | None = Field(default=None, description="Required under a `periods` horizon.")
    explain: bool = False


class AssignRequest(Arrival):
    model_config = _example(tenant="shop", customer_type="new", decision_id="order-1")
    tenant: TenantName


class Reward(Strict):
    """What a decision earned."""

    decision_id: Name
    reward: Number
    replace: bool = Field(default=False, description="Correct the reward that was reported before.")


class FeedbackRequest(Reward):
    model_config = _example(tenant="shop", decision_id="order-1", reward=4.2)
    tenant: TenantName


class ReleaseRequest(Strict):
    model_config = _example(tenant="shop", decision_id="order-1")
    tenant: TenantName
    decision_id: Name


# Items are validated one by one, so that a bad one fails alone.
class AssignBatch(Strict):
    model_config = _example(tenant="shop", requests=[{"customer_type": "new"}])
    tenant: TenantName
    requests: list[SkipValidation[Arrival]] = Field(max_length=MAX_BATCH)


class FeedbackBatch(Strict):
    model_config = _example(tenant="shop", requests=[{"decision_id": "order-1", "reward": 1}])
    tenant: TenantName
    requests: list[SkipValidation[Reward]] = Field(max_length=MAX_BATCH)


class HorizonRequest(Strict):
    model_config = _example(horizon={"arrivals": 20000})
    horizon: Horizon | None = Field(default=None, description="The same as before if omitted.")
    replaces: Count | None = Field(
        default=None,
        description="The number of the horizon to end. With it, a retry cannot refill twice.",
    )


class HistoryRow(Strict):
    customer_type: Name
    product: Name
    reward: Number


class HistoryRequest(Strict):
    model_config = _example(rows=[{"customer_type": "new", "product": "coupon", "reward": 3}])
    rows: list[HistoryRow] = Field(min_length=1, max_length=MAX_JSON_ROWS, fail_fast=True)


class KeyRequest(Strict):
    model_config = _example(role="decide")
    role: Role
