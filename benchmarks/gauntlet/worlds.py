"""Draws a world from a seed: a tenant, its true rewards, and what happens to its feedback."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.random import Generator

from allotter.tenant.catalog import BoolArray, FloatArray, IntArray
from benchmarks.gauntlet.laws import LAWS, Law, log_uniform

TRAITS = {
    "rewards": tuple(LAWS),
    "scales": ("equal", "by type", "by product", "by both"),
    "features": ("none", "helpful", "useless", "misleading"),
    "feedback": ("at once", "late", "late, with a default", "missing", "released"),
    "catalog": ("fixed", "a product comes late"),
    "scarcity": ("none", "mild", "tight"),
}
"""A world draws one of each, independently. The worlds that share a trait are a family."""


@dataclass(frozen=True)
class Customers:
    """One run's customers, in the order in which they come."""

    types: IntArray
    means: FloatArray  # customers × products
    rewards: FloatArray  # customers × products
    delays: IntArray  # customers × products: arrivals until the feedback, release or expiry
    silent: BoolArray  # no feedback comes, and the decision expires
    released: BoolArray  # the assignment is given back, and earns nothing


@dataclass(frozen=True)
class World:
    """A tenant with one horizon of arrivals, in which every type may have every product."""

    seed: int
    traits: dict[str, str]
    arrivals: int
    mix: FloatArray  # each type's share of the traffic
    law: Law
    uses: FloatArray  # products × resources
    capacity: FloatArray
    type_features: FloatArray | None
    product_features: FloatArray | None
    mean_delays: FloatArray  # per product, in arrivals
    delay_shape: float  # of their gamma distribution: 1 is exponential, and 50 nearly fixed
    lost_share: float  # of feedback that is missing, or of assignments that are released
    last_product_from: int  # the arrival at which the last product joins the document

    @cached_property
    def default_reward(self) -> float | None:
        """Where there is one, it is the commonest reward, and only the others are reported."""
        if self.traits["feedback"] != "late, with a default":
            return None
        values, counts = np.unique(self.law.base * self.law.scale, return_counts=True)
        return float(values[counts.argmax()]) if counts.max() > counts.sum() / 2 else 0.0

    def document(self, arrival: int) -> dict[str, Any]:
        """The tenant document as it stands at an arrival."""

        def features(rows: FloatArray | None, row: int) -> dict[str, Any]:
            return {} if rows is None else {"features": rows[row].tolist()}

        offered = self.uses if arrival >= self.last_product_from else self.uses[:-1]
        return {
            "horizon": {"arrivals": self.arrivals},
            "resources": {f"r{k}": {"capacity": c} for k, c in enumerate(self.capacity.tolist())},
            "products": {
                f"p{j}": {"uses": {f"r{k}": amount for k, amount in enumerate(uses) if amount}}
                | features(self.product_features, j)
                for j, uses in enumerate(offered.tolist())
            },
            "customer_types": {
                f"c{i}": {"arrival_rate": share} | features(self.type_features, i)
                for i, share in enumerate(self.mix.tolist())
            },
            "feedback": {"default_reward": self.default_reward},
            "policy": {"seed": self.seed},
        }

    def customers(self, run: int = 0) -> Customers:
        random = np.random.default_rng([self.seed, 1, run])
        types = random.choice(len(self.mix), self.arrivals, p=self.mix)
        waits = random.gamma(self.delay_shape, 1 / self.delay_shape, (self.arrivals, 1))
        lost = random.random(self.arrivals) < self.lost_share
        silent = lost & (self.traits["feedback"] == "missing")
        delays = (waits * self.mean_delays).astype(np.int64)
        delays[silent] = self.arrivals // 4
        return Customers(
            types,
            self.law.means[types],
            self.law.draw(types, random),
            delays,
            silent,
            released=lost & (self.traits["feedback"] == "released"),
        )

    def __str__(self) -> str:
        size = f"{len(self.mix)} x {len(self.uses)}, {self.arrivals:,} arrivals"
        return "; ".join([size, *(f"{name}: {value}" for name, value in self.traits.items())])


def draw_world(seed: int) -> World:
    random = np.random.default_rng([seed, 0])
    traits = {name: str(random.choice(values)) for name, values in TRAITS.items()}
    # Most worlds are short, which is where learning costs most.
    arrivals = round(2000 * 50 ** (random.random() ** 3))
    types, products = int(log_uniform(random, 1, 13)), int(log_uniform(random, 2, 11))
    appeal, type_features, product_features = _appeal(random, types, products, traits["features"])
    mix = random.dirichlet(np.full(types, 3.0))
    law = LAWS[traits["rewards"]](appeal, random)
    uses, capacity = _resources(random, products, arrivals, traits["scarcity"])
    delays = np.array([log_uniform(random, 5, arrivals / 5) for _ in range(products)])
    late = traits["catalog"] != "fixed"
    return World(
        seed,
        traits,
        arrivals,
        mix,
        replace(law, scale=_scales(random, types, products, traits["scales"])),
        uses,
        capacity,
        type_features,
        product_features,
        mean_delays=delays
        * {"at once": 0, "missing": 0.1, "released": 0.1}.get(traits["feedback"], 1),
        delay_shape=float(random.choice([0.5, 1, 4, 50])),
        lost_share=random.uniform(0.1, 0.6),
        last_product_from=int(arrivals * random.uniform(0.2, 0.7)) if late else 0,
    )


def _appeal(
    random: Generator, types: int, products: int, features: str
) -> tuple[FloatArray, FloatArray | None, FloatArray | None]:
    """Types × products, up to 1, and the features that the tenant is given."""
    x, y = (
        random.random((types, random.integers(1, 4))),
        random.random((products, random.integers(1, 4))),
    )
    if features in ("helpful", "misleading"):
        payoff = random.normal(random.choice([0, 1]), 1, (x.shape[1] + 1, y.shape[1] + 1))
        table = np.insert(x, 0, 1, axis=1) @ payoff @ np.insert(y, 0, 1, axis=1).T
    else:
        table = random.normal(size=(types, 1)) + random.normal(size=products)
        table += random.normal(0, log_uniform(random, 0.2, 2), table.shape)
    if features == "misleading":
        # They fit all but the product that looks worst, which is the best, and one type, whose
        # tastes are the reverse of what they say.
        means, contrary = table.mean(axis=0), random.integers(types)
        table[:, means.argmin()] += 1.3 * np.ptp(means)
        if types > 1:
            table[contrary] = 2 * table[contrary].mean() - table[contrary]
    worst = random.uniform(0.1, 0.6)
    appeal = worst + (1 - worst) * (table - table.min()) / np.ptp(table)
    return (appeal, None, None) if features == "none" else (appeal, x, y)


def _scales(random: Generator, types: int, products: int, scales: str) -> FloatArray:
    def up_to_a_thousandfold(count: int) -> FloatArray:
        ratio = log_uniform(random, 3, 1000)
        powers: FloatArray = ratio ** random.permutation([0, 1, *random.random(count)][:count])
        return powers

    by_type = up_to_a_thousandfold(types) if scales in ("by type", "by both") else np.ones(types)
    by_product = up_to_a_thousandfold(products) if scales in ("by product", "by both") else 1
    return np.outer(by_type, np.ones(products) * by_product)


def _resources(
    random: Generator, products: int, arrivals: int, scarcity: str
) -> tuple[FloatArray, FloatArray]:
    """Each capacity is a share of what giving everyone a random product would use."""
    if scarcity == "none":
        return np.zeros((products, 0)), np.zeros(0)
    resources = random.integers(1, min(products, 4) + 1)
    needs = random.random((products, resources)) < 0.25
    needs[np.arange(products), random.permutation(products) % resources] = True
    uses = needs * random.integers(1, 4, needs.shape).astype(float)
    low, high = (0.6, 1.2) if scarcity == "mild" else (0.1, 0.4)
    return uses, np.ceil(uses.mean(axis=0) * arrivals * random.uniform(low, high, resources))
