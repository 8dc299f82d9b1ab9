"""The parts of a tenant document, each checked on its own."""

from typing import Annotated, Literal, Self

from pydantic import Discriminator, Field, Tag, model_validator

from allotter.tenant.horizon import Moment, Period
from allotter.tenant.values import MAX_MAGNITUDE, Amount, Count, Name, Number, Strict, Whole

MAX_FEATURES = 128
MAX_RATE_STEPS = 10_080
MAX_CAP = 1_000

Algorithm = Literal["re-ucb", "ucb", "re-sep", "sep", "re-ts"]
Features = Annotated[list[Number], Field(min_length=1, max_length=MAX_FEATURES, fail_fast=True)]
_Rate = Annotated[float, Field(ge=0, le=MAX_MAGNITUDE)]
_Rates = Annotated[list[_Rate], Field(min_length=1, max_length=MAX_RATE_STEPS, fail_fast=True)]
ArrivalRate = Annotated[
    Annotated[_Rate, Tag("[(number)]")] | Annotated[_Rates, Tag("[(list)]")],
    Discriminator(lambda rate: "[(list)]" if isinstance(rate, list) else "[(number)]"),
]


class Resource(Strict):
    """Something scarce. Its window is the horizon, unless it has a refill or dates."""

    capacity: Amount = Field(description="B_k: how much there is for one window.")
    refill: Period | None = Field(
        default=None, description="Each such calendar period is a window. Weeks start on Monday."
    )
    starts_at: Moment | None = Field(default=None, description="Nothing of it is used before.")
    ends_at: Moment | None = Field(default=None, description="Nothing of it is used from then on.")
    minimum: Amount | None = Field(
        default=None, description="How much must be used in each window, even at a loss."
    )
    charged: Literal["now", "later"] = Field(
        default="now",
        description="`later`: the cost comes with feedback's `used`. The limit is paced, not hard.",
    )

    @property
    def has_own_window(self) -> bool:
        return bool(self.refill or self.starts_at or self.ends_at)


class Product(Strict):
    """Something that a customer can be given."""

    uses: dict[Name, Amount] = Field(
        default={}, fail_fast=True, description="a_jk: what one assignment takes."
    )
    features: Features | None = Field(default=None, description="Y_j: on all products or none.")
    starts_at: Moment | None = Field(default=None, description="It is not given before.")
    ends_at: Moment | None = Field(default=None, description="It is not given from then on.")


class CustomerType(Strict):
    """A group of customers that is planned for, and learned about, together."""

    arrival_rate: ArrivalRate | None = Field(
        default=None,
        description="λ_i, or a list over equal steps of the horizon (of a week from Monday, if "
        "the tenant never ends). Learned if omitted.",
    )
    features: Features | None = Field(default=None, description="X_i: on all types or none.")
    products: Annotated[list[Name], Field(fail_fast=True)] | None = Field(
        default=None, description="What this type may be given. All products if omitted."
    )
    known_rewards: dict[Name, Number] = Field(
        default={}, fail_fast=True, description="Rewards that need no learning."
    )


class FrequencyCap(Strict):
    """At most `max` of these products for one `customer_id` in any span of `seconds`."""

    products: Annotated[list[Name], Field(min_length=1, fail_fast=True)] | None = Field(
        default=None, description="All products if omitted."
    )
    max: Annotated[int, Field(ge=1, le=MAX_CAP), Whole]
    seconds: float = Field(ge=0.001, le=10**9)


class Holdout(Strict):
    """Customers who get the baseline, so that the policy's gain can be measured."""

    share: float = Field(
        ge=0, le=1, description="Of the customers, and of each capacity. 1 is shadow mode."
    )
    product: Name | None = Field(
        default=None,
        description="The baseline; null for nothing. If omitted, the request's `baseline`, or "
        "else a random product at an even pace.",
    )

    @property
    def has_fixed_baseline(self) -> bool:
        return "product" in self.model_fields_set


class PolicySettings(Strict):
    """How decisions are made."""

    algorithm: Algorithm = "re-ucb"
    confidence: Literal["adaptive", "paper", "paper-literal"] = "adaptive"
    optimism: Literal["pairwise", "joint"] = "pairwise"
    rounding: Literal["draw", "largest"] = "draw"
    half_life_arrivals: Annotated[float, Field(ge=1, le=MAX_MAGNITUDE)] | None = Field(
        default=None, description="A reward counts half after this many further arrivals."
    )
    seed: Annotated[int, Field(ge=-(2**63), le=2**63 - 1), Whole] | None = None
    delta: Annotated[float, Field(ge=1e-100, lt=1)] | None = Field(
        default=None, description="δ in the paper's radius. I/T if omitted."
    )
    exploration_k: float = Field(
        default=10,
        gt=0,
        le=MAX_MAGNITUDE,
        description="k: `sep` and `re-sep` explore for L = √(kT).",
    )
    explore_share: float = Field(
        default=0, ge=0, le=1, description="The share of decisions drawn evenly from all allowed."
    )
    pricing: Literal["lp", "stock"] = Field(
        default="lp", description="`stock` prices each remaining unit against random demand."
    )

    @property
    def for_types_only(self) -> tuple[str, str] | None:
        """A setting that plans only for types in one shared window, and the general one's value."""
        if self.algorithm in ("ucb", "sep"):
            return f"policy.algorithm: {self.algorithm}", f"re-{self.algorithm}"
        if self.optimism == "joint":
            return "policy.optimism: joint", "pairwise"
        return ("policy.pricing: stock", "lp") if self.pricing == "stock" else None


class FeedbackSettings(Strict):
    """Which rewards are taken, and for how long."""

    window_seconds: float = Field(
        default=86400,
        ge=0.001,
        le=10**9,
        description="How long a decision takes feedback or a retry.",
    )
    default_reward: Number | None = Field(
        default=None, description="What a decision counts as until its feedback comes."
    )
    min_reward: Number | None = Field(default=None, description="Lower rewards are refused.")
    max_reward: Number | None = Field(default=None, description="Higher rewards are refused.")

    @model_validator(mode="after")
    def _bounds_agree(self) -> Self:
        given = [
            x for x in (self.min_reward, self.default_reward, self.max_reward) if x is not None
        ]
        if given != sorted(given):
            raise ValueError("keep min_reward ≤ default_reward ≤ max_reward.")
        return self

    def objection(self, reward: float) -> str | None:
        """Why a reward is out of bounds, if it is."""
        if self.min_reward is not None and reward < self.min_reward:
            side = f"below this tenant's feedback.min_reward of {self.min_reward:g}"
        elif self.max_reward is not None and reward > self.max_reward:
            side = f"above this tenant's feedback.max_reward of {self.max_reward:g}"
        else:
            return None
        return f"{reward:g} is {side}. Check its unit, or move the bound."


class LogSettings(Strict):
    """What the decision log keeps."""

    max_entries: Annotated[int, Field(ge=0, le=10**7), Whole] = Field(
        default=100_000, description="The decision log keeps about this many of the latest entries."
    )
    context: bool = Field(default=True, description="Whether it keeps each request's `context`.")


class RateLimit(Strict):
    """How fast new decisions may be asked for."""

    per_second: float = Field(ge=0.001, le=10**6, description="New assignments, on all workers.")
    burst: Count | None = Field(default=None, description="One second's worth if omitted.")
