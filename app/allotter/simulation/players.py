"""Who decides in a simulation: the service's own decision code, or a yardstick for it."""

from collections import deque
from dataclasses import dataclass
from typing import Any, Protocol, get_args

from allotter.decision.effects.settlement import Report
from allotter.decision.request import Request
from allotter.errors import Invalid, no_such, quote
from allotter.formats import yaml_text
from allotter.ledger.records import Record
from allotter.simulation.memory import MemoryTenant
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
    """The service's own decisions, on a tenant in memory."""

    def __init__(self, catalog: Catalog, now: float) -> None:
        self.tenant = MemoryTenant(catalog, now)
        self._waiting: deque[Record] = deque()  # for their rewards

    def roll_over(self, now: float) -> None:
        if self.tenant.ledger.window:
            self.tenant.move_to(now)
        else:
            self.tenant.start_horizon()

    def choose(self, arrival: Arrival) -> int | None:
        decided = self.tenant.assign(Request(arrival.type_index, arrival.now, arrival.period))
        if decided.choice.pair is not None:
            self._waiting.append(decided.record)
        return decided.choice.pair

    def learn(self, arrival: Arrival, pair: int, reward: float) -> None:
        record, feedback = self._waiting.popleft(), self.tenant.catalog.document.feedback
        is_news = reward != feedback.default_reward and not feedback.objection(reward)
        if is_news and self.tenant.is_open(record):
            self.tenant.feedback(record, Report("", reward))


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
        written.pop("holdout", None)
        if self.name == "random":
            written["holdout"] = {"share": 1}
        if self.name == "oracle":
            for pair, mean in enumerate(world.rewards.means.tolist()):
                kind, product = pair_names(world.catalog, pair)
                written["customer_types"][kind].setdefault("known_rewards", {})[product] = mean
        return Service(Catalog(validated(type(document), written)), now)

    def __str__(self) -> str:
        return self.label
