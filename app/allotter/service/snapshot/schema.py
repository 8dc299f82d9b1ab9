"""A snapshot, in format 1, 2 or 3. Every later release must restore them all.

Amounts are whole millionths and times are seconds since 1970. Later additions have defaults.
"""

from typing import Annotated, Any, Literal

from pydantic import Field, model_validator

from allotter.decision.effects.settlement import MAX_PARTS
from allotter.evaluation.lift import BUCKETS
from allotter.ledger.reasons import Group, Reason
from allotter.ledger.records import Counted
from allotter.ledger.rows import HORIZONS_KEPT
from allotter.service.answers import ProductExplanation
from allotter.service.requests import Context
from allotter.service.state.chart import MAX_POINTS, Point, is_priced
from allotter.service.state.past import Millionths, Seconds, Summary, Used
from allotter.service.tenants.log import CURSOR_PATTERN
from allotter.store.log import Event
from allotter.tenant.document import TenantDocument
from allotter.tenant.horizon import STEPS
from allotter.tenant.values import Name, Number, Strict

FORMAT = 3
LISTS = ("decisions", "log", "customers", "sample", "examples")
"""These may be long. An export has all else on its first line, and then an item a line."""
FORMER_NAMES = {"total_arrivals": "lifetime", "half_lives": "fade", "reward_updates": "lessons"}
"""The names that format 1 gave to these counters."""

Tally = Annotated[int, Field(ge=0, le=2**50)]
SteadySeconds = Annotated[float, Field(ge=0, le=2.5e11, description="With `set_back` added.")]
HorizonNumber = Annotated[int, Field(ge=1, le=2**31)]
Size = Annotated[float, Field(ge=0, le=1e60)]
Signed = Annotated[float, Field(ge=-1e60, le=1e60)]
Fade = Annotated[float, Field(ge=0, le=2**50)]
Digest = Annotated[str, Field(pattern="^[0-9a-f]{16}$")]
Packed = Annotated[str, Field(pattern="^[A-Za-z0-9+/]*={0,2}$", description="Base64.")]
RowName = Annotated[
    str, Field(pattern="^(used|window|day|settled|trial|diff|import|retired):", max_length=300)
]
Cell = Annotated[float, Field(ge=-1e70, le=1e70)]
Customer = Annotated[str, Field(pattern="^[0-9a-f]{16}([0-9a-f]{20})+$")]


class SavedCounters(Strict):
    """Counters. `lifetime` counts arrivals, `fade` half-lives and `lessons` rewards."""

    horizon: HorizonNumber
    opened: Seconds
    starts: Seconds
    arrivals: Tally
    period: Annotated[int, Field(ge=1, le=2**50)]
    period_arrivals: Tally
    slot: Tally
    lifetime: Tally
    fade: Fade
    lessons: Tally
    served: Tally
    answers: Tally
    unanswered: Tally
    silence: Tally
    clock: Seconds = 0
    last_call: Seconds = 0
    sampled: Tally = 0
    varied_at: Tally = 0
    examples: Fade = 0
    trial_began: Tally = 0
    set_back: SteadySeconds = 0
    clock_is_provisional: Annotated[int, Field(ge=0, le=1)] = 0
    lagging_at: Seconds = 0
    sample_until: Tally = 0
    context_until: Tally = 0


class SavedPair(Strict):
    """A pair's sums, in units of 2^scale. Each `_lost` is what rounding dropped from its sum."""

    customer_type: Name
    product: Name
    scale: Tally
    rewards: Size
    total: Signed
    total_lost: Signed
    squares: Signed
    squares_lost: Signed
    pending: Size
    cubes: Cell = 0
    cubes_lost: Cell = 0
    cubed: Size = 0
    given: Size = 0
    reports: Size = 0
    waited_seconds: Size = 0
    waited_arrivals: Size = 0


class SavedTraffic(Strict):
    """One type's arrivals in one step of the horizon."""

    customer_type: Name
    step: Annotated[int, Field(ge=0, lt=STEPS)]
    arrivals: Tally


class SavedTotals(Strict):
    """One horizon's counts."""

    assigned: Tally
    held_back: Tally
    sold_out: Tally
    none_eligible: Tally
    not_started: Tally
    horizon_over: Tally
    feedback: Tally
    reward: Signed
    reward_lost: Signed
    released: Tally
    fallbacks: Tally
    expected_reward: Signed
    capped: Tally = 0
    late_feedback: Tally = 0
    timed: Tally = 0
    waited_seconds: Size = 0
    waited_arrivals: Size = 0
    cancelled: Tally = 0
    cancelled_reward: Signed = 0
    cancelled_reported: Tally = 0


class SavedHorizon(Strict):
    """A horizon that has ended."""

    number: HorizonNumber
    summary: Summary
    totals: SavedTotals
    used: dict[Name, Used]


class SavedMemo(Strict):
    """What the policy last fitted."""

    kind: Literal["prior", "frozen"]
    arrays: dict[Name, list[float]]
    shapes: dict[Name, list[Tally]]
    numbers: dict[Name, float]


class SavedProfile(Strict):
    """The shape of the traffic in earlier horizons."""

    clock: Name
    counts: dict[Name, Annotated[list[Size], Field(max_length=STEPS)]]
    watched: Annotated[list[Size], Field(min_length=1, max_length=STEPS)]


class SavedDetails(Strict):
    """What only some decisions, or entries of the log, have."""

    uses: dict[Name, Millionths] = Field(default={})
    later: list[Name] = Field(default=[])
    used: dict[Name, Millionths] = Field(default={})
    parts: dict[Annotated[str, Field(max_length=128)], Number] = Field(
        default={}, max_length=MAX_PARTS
    )
    known: bool = True
    score: Number = 0
    customer: Digest = "0" * 16
    group: Group = "policy"
    bucket: Annotated[int, Field(ge=0, lt=BUCKETS)] = 0
    weight: Size = 0
    would_give: Name | None = None
    ignored: list[Name] = Field(default=[])
    at: Seconds = 0
    context: Context = Field(default={})
    allowed: list[Name] = Field(default=[])
    chances: dict[Name, float] = Field(default={})
    baseline: Name | None = None

    @model_validator(mode="after")
    def _trial_is_whole(self) -> "SavedDetails":
        if "weight" in self.model_fields_set and not {"group", "bucket"} <= self.model_fields_set:
            raise ValueError("has a weight, but no group or bucket. Send it as it was exported.")
        return self


class SavedDecision(Strict):
    """An open decision's record."""

    decision_id: Name
    at: SteadySeconds
    fade: Fade
    horizon: HorizonNumber
    customer_type: Name
    product: Name | None
    reason: Reason
    probability: Annotated[float, Field(ge=0, le=1)]
    expected_reward: Signed
    request: Digest
    bill: Digest
    counted: Counted
    reward: Number
    released: bool
    explanation: dict[Name, ProductExplanation] | None = None
    arrival: Tally = 0
    context: Packed = ""
    details: SavedDetails | None = None


class SavedEntry(SavedDecision):
    """An entry of the log."""

    cursor: Annotated[str, Field(pattern=CURSOR_PATTERN)]
    event: Event


class Snapshot(Strict):
    """A tenant's document, learning, usage, open decisions and log. It holds no access keys."""

    format: Literal[1, 2, 3]
    tenant: TenantDocument
    counters: SavedCounters
    totals: SavedTotals
    used: dict[Name, Used]
    bills: dict[Digest, dict[Name, Millionths]]
    learned: list[SavedPair] = Field(fail_fast=True)
    traffic: list[SavedTraffic] = Field(fail_fast=True)
    memo: SavedMemo | None
    profile: SavedProfile | None
    points: list[Point] = Field(max_length=MAX_POINTS)
    past_horizons: list[SavedHorizon] = Field(max_length=HORIZONS_KEPT)
    imports: dict[Name, Name]
    salt: Annotated[str, Field(pattern="^[0-9a-f]{0,48}$")] = ""
    rows: dict[RowName, Annotated[list[Cell], Field(min_length=1, max_length=8)]] = Field(
        default={}
    )
    fits: dict[Name, Packed] = Field(default={})
    undo: dict[Name, Packed] = Field(default={})
    decisions: list[SavedDecision] = Field(fail_fast=True)
    log: list[SavedEntry] = Field(fail_fast=True)
    customers: list[Customer] = Field(default=[], fail_fast=True)
    sample: list[Packed] = Field(default=[], fail_fast=True)
    examples: list[Packed] = Field(default=[], fail_fast=True)

    @model_validator(mode="before")
    @classmethod
    def _is_known_format(cls, data: Any) -> Any:
        found = data.get("format") if isinstance(data, dict) else FORMAT
        if isinstance(found, int) and found > FORMAT:
            raise ValueError(f"format: {found} is from a newer release. Upgrade this service.")
        if found not in range(1, FORMAT + 1):
            raise ValueError("format: this is not a snapshot. Send what GET …/snapshot returned.")
        return _without_damage(data) if isinstance(data, dict) else data


def _without_damage(snapshot: dict[str, Any]) -> dict[str, Any]:
    """Format 2 could export an empty row, and a null for a NaN in a fit or a point of the chart."""
    rows, memo, points = (snapshot.get(name) for name in ("rows", "memo", "points"))
    mended: dict[str, Any] = {}
    if isinstance(rows, dict):
        mended["rows"] = {name: row for name, row in rows.items() if row != []}
    if isinstance(points, list):
        mended["points"] = list(filter(is_priced, points))
    if isinstance(memo, dict) and _holds_null([memo.get("arrays", {}), memo.get("numbers", {})]):
        mended["memo"] = None
    return snapshot | mended


def _holds_null(value: object) -> bool:
    items = list(value.values()) if isinstance(value, dict) else value
    if not isinstance(items, list):
        return False
    return None in items or any(_holds_null(x) for x in items if isinstance(x, list | dict))
