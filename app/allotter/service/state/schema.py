"""The shape of /state."""

from decimal import Decimal
from typing import Annotated, Any, Literal, NotRequired

from pydantic import Field, WithJsonSchema
from typing_extensions import TypedDict

from allotter.ledger.reasons import Phase
from allotter.tenant.horizon import Clock

Include = Literal["model", "plan", "history", "activity", "retired"]
WarningKind = Literal[
    "feedback_stopped",
    "traffic_off_forecast",
    "resource_runs_out_early",
    "solver_fell_back",
    "feedback_too_late",
    "minimum_at_risk",
    "resource_ahead_of_pace",
    "simpler_rule",
    "helper_failed",
    "clock_ahead",
    "requests_differ",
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
    ends_at: Annotated[str | None, Field(description="Also null if the tenant never ends.")]
    next_starts_at: str | None
    now: NotRequired[Annotated[str, Field(description="The time on a caller's clock.")]]


class Refusals(TypedDict):
    """The refusals of each reason."""

    held_back: int
    sold_out: int
    none_eligible: int
    not_started: int
    horizon_over: int
    capped: NotRequired[Annotated[int, Field(description="If the tenant has frequency caps.")]]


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
    """A resource's capacity, and how much of it was used."""

    capacity: Exact
    used: Exact


class ResourceWindow(TypedDict):
    """A resource's own window: the current one, or its first or last outside its dates."""

    starts_at: str
    ends_at: str
    progress: float
    status: Literal["not_started", "running", "over"]


class ResourceState(ResourceUse):
    """A resource within its window, which is the horizon unless it has a refill or dates."""

    remaining: Exact
    shadow_price: Annotated[float, Field(description="The reward that one more unit would add.")]
    binding: bool
    sold_out: Annotated[bool, Field(description="Too little is left for any product that uses it.")]
    projected_leftover: float
    runs_out_at: Annotated[
        float | None, Field(description="The progress at which it ran or will run out, if early.")
    ]
    ahead_of_pace: Annotated[
        float, Field(description="The share that is used, less the share of traffic that has come.")
    ]
    window: NotRequired[ResourceWindow]
    minimum: NotRequired[Exact]
    projected_use: NotRequired[Annotated[float, Field(description="If it has a minimum.")]]
    awaited_charges: NotRequired[Annotated[float, Field(description="If it is charged later.")]]


class TypeState(TypedDict):
    """A customer type's traffic in this horizon."""

    arrivals: int
    forecast_arrivals: Annotated[float | None, Field(description="What was expected by now.")]
    expected_remaining: float


class StateWarning(TypedDict):
    """Something that an operator should look into."""

    kind: WarningKind
    message: str
    resource: NotRequired[str]


class PastHorizon(TypedDict):
    """A horizon that has ended."""

    number: int
    started_at: str
    ended_at: str
    totals: HorizonTotals
    resources: dict[str, ResourceUse]


class PairModel(TypedDict):
    """What is believed and planned for one type and product."""

    observations: float
    estimate: float
    margin: Annotated[
        float, Field(description="The interval is the estimate ± this. 0 if it is not learned.")
    ]
    upper_bound: float
    probability: float
    given: Annotated[float, Field(description="Assignments, faded like `observations`.")]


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
    given: Vector


class ResourceSeries(TypedDict):
    """One resource at each point of the chart."""

    used: list[float]
    shadow_price: list[float]
    pace: NotRequired[Annotated["PaceSeries", Field(description="Over its own window.")]]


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
    now: NotRequired[Annotated[str, Field(description="The present, if the tenant never ends.")]]


class FeedbackState(TypedDict):
    """How this horizon's rewards come in."""

    typical_delay: Annotated[float | None, Field(description="The mean, of those that came.")]
    delay_unit: Annotated[
        Literal["seconds", "arrivals"], Field(description="Arrivals, without a wall clock.")
    ]
    too_late: Annotated[int, Field(description="Feedback that found no open decision.")]


class Activity(TypedDict):
    """What goes by the store's clock, whichever the horizon has."""

    last_call_at: str | None
    typical_delay_seconds: float | None


class Retired(TypedDict):
    """The names that have left the document, each with the tenant's time at which it left."""

    products: dict[str, str]
    resources: dict[str, str]


class Interval(TypedDict):
    """An estimate with a 95% interval that holds however often it is looked at."""

    estimate: float
    low: float
    high: float


class Lift(TypedDict):
    """The measured gain over the holdout's baseline. Null while too little is known."""

    per_arrival: Interval | None
    total: Annotated[Interval | None, Field(description="Over the policy's arrivals so far.")]
    policy_arrivals: int
    holdout_arrivals: int
    baseline_per_arrival: float | None
    share: Annotated[float, Field(description="The document's `holdout.share`.")]
    baseline: NotRequired[Annotated[str | None, Field(description="Its `holdout.product`.")]]


class ShadowDifference(TypedDict):
    """How often the baseline gave one thing where the policy would give another."""

    given: str | None
    would_give: str | None
    arrivals: int


class Shadow(TypedDict):
    """In shadow mode: where the policy would have differed in this horizon."""

    arrivals: int
    differed: int
    modelled_gain: Annotated[float, Field(description="By the model alone. It is not measured.")]
    differences: Annotated[list[ShadowDifference], Field(description="The 20 commonest.")]


class ContextField(TypedDict):
    """A field of recent requests' `context`."""

    name: str
    kind: Annotated[Literal["number", "text"], Field(description="A boolean is a number.")]
    missing: Annotated[float, Field(description="The share of requests that lack it.")]
    importance: Annotated[
        float,
        Field(description="Its share of what context explains, be it the choice or the level."),
    ]


class Calibration(TypedDict):
    """Decisions with like predictions, each made before its reward."""

    predicted: float
    observed: float
    decisions: int


class ContextState(TypedDict):
    """What the contextual learner found when it was last fitted."""

    examples: int
    explained: Annotated[float, Field(description="The share of rewards' variance within pairs.")]
    score_weight: Annotated[
        float | None, Field(description="How far `scores` are believed: 1 as they are, 0 not.")
    ]
    fields: Annotated[list[ContextField], Field(description="The most important first.")]
    calibration: list[Calibration]


class State(TypedDict):
    """A tenant as it stands."""

    tenant: str
    horizon: HorizonState
    totals: HorizonTotals
    projected_reward: Annotated[
        float, Field(description="By the end of the horizon, or 28 days from now if it has none.")
    ]
    resources: dict[str, ResourceState]
    customer_types: dict[str, TypeState]
    warnings: list[StateWarning]
    past_horizons: Annotated[list[PastHorizon], Field(description="The latest first.")]
    feedback: FeedbackState
    lift: NotRequired[Annotated[Lift, Field(description="With a `holdout`.")]]
    shadow: NotRequired[Shadow]
    context: NotRequired[ContextState]
    activity: NotRequired[Activity]
    retired: NotRequired[Retired]
    model: NotRequired[dict[str, TypeModel]]
    plan: NotRequired[PlanTable]
    history: NotRequired[Series]
