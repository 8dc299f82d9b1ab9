"""Format 1 of a snapshot. Every later release must restore it.

Amounts are whole millionths and times are seconds since 1970.
"""

from typing import Annotated, Any, Literal

from pydantic import Field, model_validator

from allotter.service.answers import ProductExplanation
from allotter.service.state.chart import MAX_POINTS, Point
from allotter.service.state.past import Millionths, Seconds, Summary
from allotter.service.tenants.log import CURSOR_PATTERN
from allotter.store.layout import Counted, Event, Reason
from allotter.store.tenant import HORIZONS_KEPT
from allotter.tenant.document import TenantDocument
from allotter.tenant.horizon import STEPS
from allotter.tenant.values import Name, Number, Strict

FORMAT = 1
MAX_DECISIONS = 100_000
MAX_LOG_ENTRIES = 100_000

Tally = Annotated[int, Field(ge=0, le=2**50)]
HorizonNumber = Annotated[int, Field(ge=1, le=2**31)]
Size = Annotated[float, Field(ge=0, le=1e60)]
Signed = Annotated[float, Field(ge=-1e60, le=1e60)]
Fade = Annotated[float, Field(ge=0, le=2**50)]
Digest = Annotated[str, Field(pattern="^[0-9a-f]{16}$")]


class SavedCounters(Strict):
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


class SavedPair(Strict):
    """Sums in units of 2^scale. Each `_lost` is what rounding dropped from the sum before it."""

    customer_type: Name
    product: Name
    scale: Tally
    rewards: Size
    total: Signed
    total_lost: Signed
    squares: Signed
    squares_lost: Signed
    pending: Size


class SavedTraffic(Strict):
    customer_type: Name
    step: Annotated[int, Field(ge=0, lt=STEPS)]
    arrivals: Tally


class SavedTotals(Strict):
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


class SavedHorizon(Strict):
    number: HorizonNumber
    summary: Summary
    totals: SavedTotals
    used: dict[Name, Millionths]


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


class SavedDecision(Strict):
    decision_id: Name
    at: Seconds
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


class SavedEntry(SavedDecision):
    cursor: Annotated[str, Field(pattern=CURSOR_PATTERN)]
    event: Event


class Snapshot(Strict):
    """A tenant's document, learning, usage, open decisions and log. It holds no access keys."""

    format: Literal[1]
    tenant: TenantDocument
    counters: SavedCounters
    totals: SavedTotals
    used: dict[Name, Millionths]
    bills: dict[Digest, dict[Name, Millionths]]
    learned: list[SavedPair] = Field(fail_fast=True)
    traffic: list[SavedTraffic] = Field(fail_fast=True)
    memo: SavedMemo | None
    profile: SavedProfile | None
    points: list[Point] = Field(max_length=MAX_POINTS)
    past_horizons: list[SavedHorizon] = Field(max_length=HORIZONS_KEPT)
    imports: dict[Name, Name]
    decisions: list[SavedDecision] = Field(max_length=MAX_DECISIONS, fail_fast=True)
    log: list[SavedEntry] = Field(max_length=MAX_LOG_ENTRIES, fail_fast=True)

    @model_validator(mode="before")
    @classmethod
    def _is_known_format(cls, data: Any) -> Any:
        found = data.get("format") if isinstance(data, dict) else FORMAT
        if isinstance(found, int) and found > FORMAT:
            raise ValueError(f"format: {found} is from a newer release. Upgrade this service.")
        if found != FORMAT:
            raise ValueError("format: this is not a snapshot. Send what GET …/snapshot returned.")
        return data
