"""What sets a simulated customer apart from their type: context, eligibility and releases."""

from dataclasses import dataclass, field
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from allotter.errors import Invalid, no_such
from allotter.tenant.catalog import BoolArray, Catalog, FloatArray, IntArray
from allotter.tenant.values import Count, Name, Number, Strict

Share = Annotated[float, Field(ge=0, le=1)]
Context = dict[str, float | str | None]


class ContextField(Strict):
    """A number that is spread evenly from `low` to `high`, or one of some `values`."""

    low: Number | None = None
    high: Number | None = None
    values: dict[Name, Annotated[float, Field(gt=0, le=1e15)]] = Field(default={})  # with weights
    missing: Share = 0
    # Product → what its mean gains from `low` to `high`, or for each value. On average that is 0.
    effects: dict[Name, Number | dict[Name, Number]] = Field(default={})

    @model_validator(mode="after")
    def _is_of_one_kind(self) -> Self:
        is_number = self.low is not None and self.high is not None and self.low < self.high
        if is_number == bool(self.values):
            raise ValueError('give either "low" and a higher "high", or "values".')
        for product, effect in self.effects.items():
            if is_number == isinstance(effect, dict):
                form = "a number" if is_number else "a number for each value"
                raise ValueError(f"effects.{product}: must be {form}.")
            for value in effect if isinstance(effect, dict) else ():
                if value not in self.values:
                    raise ValueError(f"effects.{product}: {no_such('value', value, self.values)}")
        return self


class TrueCustomers(Strict):
    """The scenario's `customers`."""

    context: dict[Name, ContextField] = Field(default={}, max_length=256)
    eligible: dict[Name, Share] = Field(default={})  # product → the share that may have it
    per_type: Count | None = None  # how many different customers of each type there are
    released: Share = 0  # of the assignments

    def check(self, catalog: Catalog) -> None:
        named = {"customers.eligible": list(self.eligible)}
        named |= {
            f"customers.context.{n}.effects": list(f.effects) for n, f in self.context.items()
        }
        for path, products in named.items():
            for product in products:
                if product not in catalog.product_index:
                    raise Invalid(f"{path}: {no_such('product', product, catalog.products)}")


@dataclass(frozen=True)
class Person:
    """One customer."""

    context: Context = field(default_factory=dict)
    effects: list[float] | None = None  # per product
    eligible: list[int] | None = None
    number: int | None = None  # the same at every visit
    releases: bool = False


@dataclass(frozen=True)
class People:
    """One horizon's customers, as arrays."""

    contexts: list[Context]
    effects: FloatArray  # customers × products: what context adds to the type's mean
    eligible: BoolArray  # customers × products
    numbers: IntArray | None
    releases: BoolArray

    def __getitem__(self, row: int) -> Person:
        eligible = self.eligible[row]
        return Person(
            self.contexts[row],
            self.effects[row].tolist(),
            None if eligible.all() else eligible.nonzero()[0].tolist(),
            None if self.numbers is None else self.numbers.item(row),
            self.releases.item(row),
        )

    def part(self, rows: slice) -> "People":
        numbers = None if self.numbers is None else self.numbers[rows]
        return People(
            self.contexts[rows],
            self.effects[rows],
            self.eligible[rows],
            numbers,
            self.releases[rows],
        )


def draw_people(
    truth: TrueCustomers, catalog: Catalog, types: IntArray, random: np.random.Generator
) -> People:
    count, positions = len(types), catalog.product_index
    contexts: list[Context] = [{} for _ in range(count)]
    effects = np.zeros((count, len(positions)))
    for name, each in truth.context.items():
        values: list[float | str]
        if each.low is not None and each.high is not None:
            place = random.random(count)
            values = [
                float(f"{x:.4g}") for x in (each.low + place * (each.high - each.low)).tolist()
            ]
        else:
            names, shares = list(each.values), np.array([*each.values.values()])
            chosen = random.choice(len(names), count, p=shares / shares.sum())
            values = [names[k] for k in chosen.tolist()]
        for product, effect in each.effects.items():
            if isinstance(effect, dict):
                table = np.array([effect.get(value, 0.0) for value in names])
                effects[:, positions[product]] += table[chosen] - np.average(table, weights=shares)
            else:
                effects[:, positions[product]] += effect * (place - 0.5)
        for context, value, luck in zip(
            contexts, values, random.random(count).tolist(), strict=True
        ):
            context[name] = None if luck < each.missing else value
    eligible = random.random(effects.shape) < [truth.eligible.get(name, 1) for name in positions]
    numbers = None
    if truth.per_type:
        numbers = types * truth.per_type + random.integers(truth.per_type, size=count)
    elif catalog.document.frequency_caps:
        numbers = random.integers(2**62, size=count)
    return People(contexts, effects, eligible, numbers, random.random(count) < truth.released)
