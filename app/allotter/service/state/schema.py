"""The shape of /state."""

from decimal import Decimal
from typing import Annotated, Any, Literal, NotRequired

from pydantic import Field, WithJsonSchema
from typing_extensions import TypedDict

from allotter.decision.ledger import Phase
from allotter.tenant.horizon import Clock

Include = Literal["model", "plan", "history"]
WarningKind = Literal[
    "feedback_stopped", "traffic_off_forecast", "resource_runs_out_early", "solver_fell_back"
]

_NUMBERS = {"type": "array", "items": {"type": "number"}}
Exact = Annotated[Decimal, WithJsonSchema({"type": "number"})]
# numpy arrays, which are sent as they are.
Vector = Annotated[Any, WithJsonSchema(_NUMBERS)]
Positions = Annotated[Any, WithJsonSchema({"type": "array", "items": {"type": "integer"}})]
Matrix = Annotated[Any, WithJsonSchema({"type": "array", "items": _NUMBERS})]


class HorizonState(TypedDict):
    """The current horizon. Fields of the other clocks are null."""

    number: int
    clock: Clock
    status: Phase
    progress: Annotated[float, Field(description="From 0 to 1.")]
    arrivals: Annotated[int | None, Field(description="Its length, on the arrivals clock.")]
    periods: int | None
    period: int | None
    starts_at: str | None
    ends_at: str | None
    next_starts_at: str | None


class Refusals(TypedDict):
    held_back: int
    sold_out: int
    none_eligible: int
    not_started: int
    horizon_over: int


class HorizonTotals(TypedDict):
    """One horizon's counts. A late reward counts in the horizon of its decision."""

    arrivals: int
    assigned: int
    refused: int
    refusals: Refusals
    feedback: int
    reward: Annotated[float, Field(description="The sum of the rewards that were reported.")]
    released: int
    solver_fallbacks: int


class ResourceUse(TypedDict):
    capacity: Exact
    used: Exact


class ResourceState(ResourceUse):
    remaining: Exact
    shadow_price: Annotated[float, Field(description="The reward that one more unit would add.")]
    binding: bool
    sold_out: Annotated[bool, Field(description="Too little is left for any product that uses it.")]
    projected_leftover: float
    runs_out_at: Annotated[
        float | None, Field(description="The progress at which it ran or will run out, if early.")
    ]


class TypeState(TypedDict):
    arrivals: int
    forecast_arrivals: Annotated[float | None, Field(description="What was expected by now.")]
    expected_remaining: float


class StateWarning(TypedDict):
    kind: WarningKind
    message: str
    resource: NotRequired[str]


class PastHorizon(TypedDict):
    number: int
    started_at: str
    ended_at: str
    totals: HorizonTotals
    resources: dict[str, ResourceUse]


class PairModel(TypedDict):
    observations: float
    estimate: float
    margin: Annotated[
        float, Field(description="The interval is the estimate ± this. 0 if it is not learned.")
    ]
    upper_bound: float
    probability: float


class TypeModel(TypedDict):
    """The paper's ridge model, null where it is too large to send, and the policy's own beliefs."""

    M: Matrix | None
    U_hat: Vector | None
    products: dict[str, PairModel]


class PlanTable(TypedDict):
    """The model's pairs as columns. `type` and `product` are positions in the two lists."""

    types: list[str]
    products: list[str]
    type: Positions
    product: Positions
    observations: Vector
    estimate: Vector
    margin: Vector
    upper_bound: Vector
    probability: Vector


class ResourceSeries(TypedDict):
    used: list[float]
    shadow_price: list[float]


class PaceSeries(TypedDict):
    """The share of the horizon's traffic, and so of a scarce resource, planned by each progress."""

    progress: Vector
    share: Vector


class Series(TypedDict):
    """The current horizon so far, as columns of one length. The last entry is the present."""

    progress: list[float]
    at: list[str | None]
    assigned: list[int]
    refused: list[int]
    reward: list[float]
    resources: dict[str, ResourceSeries]
    pace: PaceSeries


class State(TypedDict):
    tenant: str
    horizon: HorizonState
    totals: HorizonTotals
    projected_reward: Annotated[float, Field(description="By the end of the horizon.")]
    resources: dict[str, ResourceState]
    customer_types: dict[str, TypeState]
    warnings: list[StateWarning]
    past_horizons: Annotated[list[PastHorizon], Field(description="The latest first.")]
    model: NotRequired[dict[str, TypeModel]]
    plan: NotRequired[PlanTable]
    history: NotRequired[Series]
