"""The tenant document: everything that a user says about a tenant."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import ConfigDict, Discriminator, Field, Tag, model_validator

from allotter.errors import no_such, quote
from allotter.formats import json_text
from allotter.tenant.horizon import Horizon
from allotter.tenant.values import MAX_MAGNITUDE, Amount, Count, Name, Number, Strict, Whole

MAX_TYPES = 1_000
MAX_PRODUCTS = 2_000
MAX_RESOURCES = 500
MAX_PAIRS = 100_000
MAX_FEATURES = 128
MAX_RATE_STEPS = 10_080
MAX_RATE_CELLS = 1_000_000

Algorithm = Literal["re-ucb", "ucb", "re-sep", "sep", "re-ts"]
Features = Annotated[list[Number], Field(min_length=1, max_length=MAX_FEATURES, fail_fast=True)]
_Rate = Annotated[float, Field(ge=0, le=MAX_MAGNITUDE)]
_Rates = Annotated[list[_Rate], Field(min_length=1, max_length=MAX_RATE_STEPS, fail_fast=True)]
ArrivalRate = Annotated[
    Annotated[_Rate, Tag("[(number)]")] | Annotated[_Rates, Tag("[(list)]")],
    Discriminator(lambda rate: "[(list)]" if isinstance(rate, list) else "[(number)]"),
]


class Resource(Strict):
    capacity: Amount = Field(description="B_k: how much there is for one horizon.")


class Product(Strict):
    uses: dict[Name, Amount] = Field(
        default={}, fail_fast=True, description="a_jk: what one assignment takes."
    )
    features: Features | None = Field(default=None, description="Y_j: on all products or none.")


class CustomerType(Strict):
    arrival_rate: ArrivalRate | None = Field(
        default=None,
        description="λ_i, or a list over equal steps of the horizon. Learned if omitted.",
    )
    features: Features | None = Field(default=None, description="X_i: on all types or none.")
    products: Annotated[list[Name], Field(fail_fast=True)] | None = Field(
        default=None, description="What this type may be given. All products if omitted."
    )
    known_rewards: dict[Name, Number] = Field(
        default={}, fail_fast=True, description="Rewards that need no learning."
    )


class PolicySettings(Strict):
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


class FeedbackSettings(Strict):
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
    max_entries: Annotated[int, Field(ge=0, le=10**7), Whole] = Field(
        default=100_000, description="The decision log keeps about this many of the latest entries."
    )


class RateLimit(Strict):
    per_second: float = Field(ge=0.001, le=10**6, description="New assignments, on all workers.")
    burst: Count | None = Field(default=None, description="One second's worth if omitted.")


EXAMPLE: dict[str, Any] = {
    "horizon": {"arrivals": 10000},
    "resources": {"budget": {"capacity": 4000}, "vans": {"capacity": 1500}},
    "products": {"coupon": {"uses": {"budget": 2}}, "express": {"uses": {"budget": 1, "vans": 1}}},
    "customer_types": {"new": {"arrival_rate": 0.4}, "loyal": {"arrival_rate": 0.6}},
}


class TenantDocument(Strict):
    """A tenant: its horizon, resources, products, customer types and settings."""

    model_config = ConfigDict(json_schema_extra={"examples": [EXAMPLE]})

    horizon: Horizon
    resources: dict[Name, Resource] = Field(default={}, max_length=MAX_RESOURCES)
    products: dict[Name, Product] = Field(min_length=1, max_length=MAX_PRODUCTS)
    customer_types: dict[Name, CustomerType] = Field(min_length=1, max_length=MAX_TYPES)
    policy: PolicySettings = PolicySettings()
    feedback: FeedbackSettings = FeedbackSettings()
    log: LogSettings = LogSettings()
    rate_limit: RateLimit | None = None

    @model_validator(mode="before")
    @classmethod
    def _within_limits(cls, data: Any) -> Any:
        """Counts first, so that an oversized document is refused before its parts are read."""
        if not isinstance(data, dict):
            return data

        def part(holder: object, field: str) -> dict[Any, Any] | list[Any]:
            found = holder.get(field) if isinstance(holder, dict) else None
            return found if isinstance(found, dict | list) else {}

        def members(field: str) -> dict[Any, Any]:
            found = part(data, field)
            return found if isinstance(found, dict) else {}

        def limit(field: str, count: int, most: int, what: str = "entries") -> None:
            if count > most:
                path = quote(field)[1:-1]  # The names in it have not been checked yet.
                raise ValueError(f"{path}: has {count:,} {what}. Keep to at most {most:,}.")

        products, types = members("products"), members("customer_types")
        limit("resources", len(members("resources")), MAX_RESOURCES)
        limit("products", len(products), MAX_PRODUCTS)
        limit("customer_types", len(types), MAX_TYPES)
        for name, product in products.items():
            limit(f"products.{name}.uses", len(part(product, "uses")), MAX_RESOURCES)
        pairs = sum(
            len(kind["products"])
            if isinstance(kind, dict) and isinstance(kind.get("products"), list)
            else len(products)
            for kind in types.values()
        )
        limit("customer_types", pairs, MAX_PAIRS, 'eligible pairs (list "products" per type)')
        known = sum(len(part(kind, "known_rewards")) for kind in types.values())
        limit("customer_types", known, MAX_PAIRS, "known_rewards")
        for field, items in (("products", products), ("customer_types", types)):
            for name, item in items.items():
                limit(f"{field}.{name}.features", len(part(item, "features")), MAX_FEATURES)
        return data

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        for name, product in self.products.items():
            _all_known(f"products.{name}.uses", product.uses, "resource", self.resources)
        for name, kind in self.customer_types.items():
            path, listed = f"customer_types.{name}", kind.products or []
            _all_known(f"{path}.products", listed, "product", self.products)
            _all_known(f"{path}.known_rewards", kind.known_rewards, "product", self.products)
            if len(set(listed)) < len(listed):
                raise ValueError(f"{path}.products: lists a product twice. List each once.")
        _same_features("products", self.products)
        _same_features("customer_types", self.customer_types)
        _all_or_none("customer_types", self.customer_types, "arrival_rate")
        steps = self.rate_steps()
        if steps > min(MAX_RATE_STEPS, MAX_RATE_CELLS // len(self.customer_types)):
            raise ValueError(
                "customer_types.*.arrival_rate: the lists cut the horizon into too many steps. "
                f"Give them one length, of at most {MAX_RATE_STEPS:,}, and at most "
                f"{MAX_RATE_CELLS:,} over all types."
            )
        return self

    def rate_steps(self) -> int:
        """The fewest equal steps of the horizon within which every arrival rate is constant."""
        rates = (kind.arrival_rate for kind in self.customer_types.values())
        return math.lcm(*(len(rate) for rate in rates if isinstance(rate, list)))

    def as_written(self) -> dict[str, Any]:
        return self.model_dump(exclude_unset=True)

    def to_json(self) -> bytes:
        return json_text.dumps(self.as_written())


def _all_known(
    path: str, names: Mapping[str, object] | list[str], kind: str, known: Mapping[str, object]
) -> None:
    for name in names:
        if name not in known:
            raise ValueError(f"{path}: {no_such(kind, name, known)}")


def _all_or_none(path: str, items: Mapping[str, Strict], field: str) -> None:
    without = [name for name, item in items.items() if getattr(item, field) is None]
    if 0 < len(without) < len(items):
        raise ValueError(
            f"{path}.{without[0]}.{field}: is missing, but others have it. Give it on all or none."
        )


def _same_features(path: str, items: Mapping[str, Product | CustomerType]) -> None:
    _all_or_none(path, items, "features")
    (first, length), *rest = ((name, len(item.features or ())) for name, item in items.items())
    for name, other in rest:
        if other != length:
            raise ValueError(
                f"{path}.{name}.features: has {other} numbers, but {quote(first)} has {length}. "
                "Give them all the same length."
            )
