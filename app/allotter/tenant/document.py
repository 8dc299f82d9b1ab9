"""The tenant document: everything that a user says about a tenant."""

import math
from collections.abc import Mapping
from typing import Any, Literal, Self

from pydantic import ConfigDict, Field, field_validator, model_validator

from allotter.errors import no_such, quote
from allotter.formats import json_text
from allotter.tenant.calendar import Calendar
from allotter.tenant.horizon import Horizon
from allotter.tenant.parts import (
    MAX_FEATURES,
    MAX_RATE_STEPS,
    CustomerType,
    FeedbackSettings,
    FrequencyCap,
    Holdout,
    LogSettings,
    PolicySettings,
    Product,
    RateLimit,
    Resource,
)
from allotter.tenant.stock_limits import check_stock
from allotter.tenant.validation import validated
from allotter.tenant.values import Name, Strict

MAX_TYPES = 1_000
MAX_PRODUCTS = 2_000
MAX_RESOURCES = 500
MAX_PAIRS = 100_000
MAX_CAPS = 200
MAX_RATE_CELLS = 1_000_000

DEFAULT_TYPE = "default"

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
    customer_types: dict[Name, CustomerType] = Field(
        default={DEFAULT_TYPE: CustomerType()},
        min_length=1,
        max_length=MAX_TYPES,
        description="One type named `default` if omitted.",
    )
    frequency_caps: dict[Name, FrequencyCap] = Field(default={}, max_length=MAX_CAPS)
    holdout: Holdout | None = None
    policy: PolicySettings = PolicySettings()
    feedback: FeedbackSettings = FeedbackSettings()
    log: LogSettings = LogSettings()
    rate_limit: RateLimit | None = None
    unknown_products: Literal["refuse", "ignore"] = Field(
        default="refuse",
        description="What a request or a log gets for a product or resource that the tenant lacks.",
    )

    @field_validator("products", "customer_types", mode="before")
    @classmethod
    def _bare_names(cls, members: Any) -> Any:
        """YAML reads `Urban:` as null, where its writer means `Urban: {}`."""
        if not isinstance(members, dict):
            return members
        return {name: {} if member is None else member for name, member in members.items()}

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
        limit("frequency_caps", len(members("frequency_caps")), MAX_CAPS)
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
        for name, cap in self.frequency_caps.items():
            _all_known(
                f"frequency_caps.{name}.products", cap.products or [], "product", self.products
            )
        if self.holdout and self.holdout.product is not None:
            _all_known("holdout.product", [self.holdout.product], "product", self.products)
        self._check_minimums()
        self._check_algorithm()
        if self.policy.pricing == "stock":
            check_stock(self)
        Calendar(self.horizon, self.resources, self.products).check()
        return self

    def _check_minimums(self) -> None:
        for name, resource in self.resources.items():
            if not resource.minimum:
                continue
            if resource.minimum > resource.capacity:
                raise ValueError(
                    f"resources.{name}.minimum: is above the capacity of {resource.capacity}. "
                    "Lower it, or raise the capacity."
                )
            if not any(name in product.uses for product in self.products.values()):
                raise ValueError(
                    f"resources.{name}.minimum: no product uses this resource. "
                    'Add it to a product\'s "uses", or drop the minimum.'
                )

    def _check_algorithm(self) -> None:
        """`ucb`, `sep`, `joint` and `stock` plan for one window that all resources share."""
        policy = self.policy
        if not policy.for_types_only:
            return
        setting, mend = policy.for_types_only
        if policy.pricing == "stock" and mend != "lp":
            raise ValueError(f"{setting} does not go with policy.pricing: stock. Use {mend}.")
        needs = [f"products.{n}" for n, p in self.products.items() if p.starts_at or p.ends_at]
        needs += [
            f"resources.{name}"
            for name, each in self.resources.items()
            if each.has_own_window or each.minimum or each.charged == "later"
        ]
        if needs or self.horizon.is_endless:
            raise ValueError(
                f"{setting} cannot plan for the dates, refills, minimums or late charges of "
                f"{needs[0] if needs else 'horizon'}. Use {mend}."
            )

    @property
    def is_shadow(self) -> bool:
        """Whether everybody gets the baseline, and the policy only says what it would give."""
        return self.holdout is not None and self.holdout.share == 1

    def rate_steps(self) -> int:
        """The fewest equal steps of the horizon within which every arrival rate is constant."""
        rates = (kind.arrival_rate for kind in self.customer_types.values())
        return math.lcm(*(len(rate) for rate in rates if isinstance(rate, list)))

    def with_horizon(self, horizon: Horizon) -> "TenantDocument":
        """Checked anew, since dates and refills must suit the horizon."""
        written = self.as_written() | {"horizon": horizon.model_dump(exclude_unset=True)}
        return validated(TenantDocument, written)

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
