"""Who decides in a simulation: the service's own decision code, or a yardstick for it."""

from collections import deque
from dataclasses import dataclass, replace
from typing import Any, Protocol, get_args

import numpy as np

from allotter.decision.effects.settlement import Report
from allotter.decision.learners.contextual.packing import pack_context
from allotter.decision.request import Request
from allotter.decision.selection.baseline import at_even_pace
from allotter.decision.selection.chance import Chance
from allotter.errors import Invalid, no_such, quote
from allotter.formats import yaml_text
from allotter.ledger.records import Record
from allotter.simulation.memory import MemoryTenant
from allotter.simulation.world import Arrival, World
from allotter.tenant.catalog import Catalog
from allotter.tenant.parts import Algorithm, PolicySettings
from allotter.tenant.validation import validated


class Player(Protocol):
    """Whoever decides."""

    def roll_over(self, now: float) -> None:
        """Start the next horizon."""

    def choose(self, arrival: Arrival) -> int | None:
        """The pair to serve, or None to turn the customer away."""

    def learn(self, arrival: Arrival, pair: int, reward: float) -> None:
        """Take a reward. They come in the order of their decisions."""


class Service:
    """The service's own decisions, on a tenant in memory. One that `is_told` knows every mean."""

    def __init__(self, world: World, catalog: Catalog, now: float, is_told: bool = False) -> None:
        self.tenant = MemoryTenant(catalog, now)
        self._world, self._is_told = world, is_told
        self._waiting: deque[Record] = deque()  # for their rewards

    def roll_over(self, now: float) -> None:
        if self.tenant.ledger.window:
            self.tenant.move_to(now)
        else:
            self.tenant.start_horizon()

    def choose(self, arrival: Arrival) -> int | None:
        person, request = arrival.person, Request(arrival.type_index, arrival.now, arrival.period)
        request.eligible = person.eligible
        if person.number is not None:
            request.customer = (person.number + 1).to_bytes(8)
        if person.context and self._is_told:
            catalog, rewards = self._world.catalog, self._world.rewards
            pairs = catalog.pairs_of(arrival.type_index)
            products = catalog.pair_product[pairs]
            means = rewards.moved(rewards.means[pairs], np.array(person.effects)[products])
            request.known_rewards = dict(zip(products.tolist(), means.tolist(), strict=True))
        elif person.context:
            request.context, request.fields = pack_context(person.context), list(person.context)
        pair, record = self._decide(request)
        if pair is not None:
            self._waiting.append(record)
        return pair

    def _decide(self, request: Request) -> tuple[int | None, Record]:
        decided = self.tenant.assign(request)
        return decided.choice.pair, decided.record

    def learn(self, arrival: Arrival, pair: int, reward: float) -> None:
        tenant, record = self.tenant, self._waiting.popleft()
        feedback, report = tenant.catalog.document.feedback, Report("", None)
        if reward != feedback.default_reward and not feedback.objection(reward):
            report.reward = reward
        if tenant.catalog.charged_later.any():
            report.used = self._world.late_costs(pair, reward)
        if tenant.is_open(record) and arrival.person.releases:
            tenant.release(record)
        elif tenant.is_open(record):
            tenant.feedback(record, report)


class PacedRandom(Service):
    """Any product, at random, whose resources are not being used ahead of an even pace."""

    def _decide(self, request: Request) -> tuple[int | None, Record]:
        request = replace(self.tenant.arrive(request), context=b"")
        policy, ledger = self.tenant.policy, self.tenant.ledger
        demand, allowed = (
            policy.forecast.for_request(ledger, request),
            policy.eligibility.allow(ledger, request),
        )
        odds = at_even_pace(ledger, request.now, demand, allowed, policy.catalog.capacity)
        pair = Chance(policy.settings.seed).draw(ledger.head.total_arrivals, odds)
        return pair, self.tenant.give(request, pair)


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
        document = world.catalog.document
        written = document.as_written()
        written["policy"] = written.get("policy", {}) | self.changes | {"seed": seed}
        if self.changes.get("algorithm") in ("ucb", "sep") and "pricing" not in self.changes:
            written["policy"].pop("pricing", None)  # These have plans of their own.
        written.pop("holdout", None)  # Each policy meets all the customers.
        if self.name == "oracle":
            types = written.setdefault("customer_types", {world.catalog.types[0]: {}})
            for pair, mean in enumerate(world.rewards.means.tolist()):
                customer_type, product = world.catalog.pair_names(pair)
                types[customer_type].setdefault("known_rewards", {})[product] = mean
        catalog = Catalog(validated(type(document), written))
        player = PacedRandom if self.name == "random" else Service
        return player(world, catalog, now, is_told=self.name == "oracle")

    def __str__(self) -> str:
        return self.label
