"""Who decides in a simulation: the service's own decision code, or a yardstick for it."""

import random
from collections import deque
from dataclasses import dataclass
from typing import Any, Protocol, get_args

import numpy as np

from allotter.decision.choice import decide
from allotter.decision.forecast.arrivals import Forecast
from allotter.decision.ledger import Ledger
from allotter.decision.policy import Policy
from allotter.errors import Invalid, no_such, quote
from allotter.formats import yaml_text
from allotter.simulation.world import Arrival, World, pair_names
from allotter.tenant.catalog import Catalog
from allotter.tenant.parts import Algorithm, PolicySettings
from allotter.tenant.validation import validated


class Player(Protocol):
    def roll_over(self, now: float) -> None:
        """Start the next horizon."""

    def choose(self, arrival: Arrival) -> int | None:
        """The pair to serve, or None to turn the customer away."""

    def learn(self, arrival: Arrival, pair: int, reward: float) -> None:
        """Take a reward. They come in the order of their decisions."""


class Service:
    """Does what /assign and /feedback do, on a ledger in memory."""

    def __init__(self, catalog: Catalog, now: float) -> None:
        self.policy, self.ledger = Policy(catalog), Ledger(catalog, now)
        self._feedback = catalog.document.feedback
        self._fades: deque[float] = deque()  # of the decisions that await a reward
        self._now = now

    def roll_over(self, now: float) -> None:
        self.ledger.roll_over(now)

    def choose(self, arrival: Arrival) -> int | None:
        kind, self._now, period, _ = arrival
        pair = decide(self.policy, self.ledger, kind, self._now, period).pair
        self.ledger.record_arrival(kind, pair, self._now, period)
        if pair is not None:
            self._fades.append(self.ledger.fade)
        return pair

    def learn(self, arrival: Arrival, pair: int, reward: float) -> None:
        fade, feedback = self._fades.popleft(), self._feedback
        expired = self._now - arrival.now > feedback.window_seconds
        if not expired and reward != feedback.default_reward and not feedback.objection(reward):
            self.ledger.record_reward(pair, reward, fade, replaces=feedback.default_reward)


class PacedRandom:
    """Any product, at random, whose resources are not being used faster than customers come."""

    def __init__(self, catalog: Catalog, now: float, seed: int) -> None:
        self._catalog, self._ledger = catalog, Ledger(catalog, now)
        self._forecast, self._random = Forecast(catalog), random.Random(seed)

    def roll_over(self, now: float) -> None:
        self._ledger.roll_over(now)

    def choose(self, arrival: Arrival) -> int | None:
        catalog, ledger = self._catalog, self._ledger
        kind, now, period, _ = arrival
        to_come = max(1.0, float(self._forecast.remaining(ledger, now, period).sum()))
        due = catalog.capacity * ((ledger.arrivals + 1) / (ledger.arrivals + to_come))
        room = (catalog.capacity - ledger.used) * (ledger.used <= due)
        pairs = catalog.pairs_of(kind)
        offers = np.flatnonzero((catalog.exact_uses[catalog.pair_product[pairs]] <= room).all(1))
        pair = pairs.start + self._random.choice(offers.tolist()) if len(offers) else None
        ledger.record_arrival(kind, pair, now, period)
        return pair

    def learn(self, arrival: Arrival, pair: int, reward: float) -> None:
        """It learns nothing."""


_NAMES = ("tenant", *get_args(Algorithm), "oracle", "random")


@dataclass(frozen=True)
class Contender:
    """A policy as the command line writes it: `re-ts`, or `re-ucb,confidence=paper`."""

    label: str
    name: str
    changes: dict[str, Any]  # to the tenant's own policy

    @classmethod
    def parse(cls, text: str) -> "Contender":
        name, *settings = (part.strip() for part in text.split(","))
        where = f"--policy {quote(text)}"
        if name not in _NAMES:
            raise Invalid(f"{where}: {no_such('policy', name, _NAMES)}")
        changes: dict[str, Any] = {"algorithm": name} if name in get_args(Algorithm) else {}
        for setting in settings:
            field, equals, value = (part.strip() for part in setting.partition("="))
            if not equals:
                raise Invalid(f"{where}: write each setting like rounding=largest.")
            if field == "seed" or name == "random":
                raise Invalid(f"{where}: {field} has no effect here. Leave it out.")
            changes[field] = yaml_text.loads(value, where)
        try:
            validated(PolicySettings, changes, "policy")
        except Invalid as error:
            raise Invalid(f"{where}: {error}") from None
        return cls(",".join([name, *settings]), name, changes)

    def __call__(self, world: World, now: float, seed: int) -> Player:
        if self.name == "random":
            return PacedRandom(world.catalog, now, seed)
        document = world.catalog.document
        written = document.as_written()
        written["policy"] = written.get("policy", {}) | self.changes | {"seed": seed}
        if self.name == "oracle":
            for pair, mean in enumerate(world.rewards.means.tolist()):
                kind, product = pair_names(world.catalog, pair)
                written["customer_types"][kind].setdefault("known_rewards", {})[product] = mean
        return Service(Catalog(validated(type(document), written)), now)

    def __str__(self) -> str:
        return self.label
