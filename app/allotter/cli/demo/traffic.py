"""An example's customers, who come to a service over HTTP and report their rewards."""

from collections.abc import Callable

import numpy as np

from allotter.cli.remote.client import Client
from allotter.errors import Conflict
from allotter.simulation.play import REFUSED, Outcome, score
from allotter.simulation.scenario import Scenario
from allotter.simulation.world import Crowd

_BATCH = 20
# Decisions are forgotten this soon, so that a demo left running does not fill the memory.
_WINDOW_SECONDS = 600


class Traffic:
    """Plays one horizon after another at a service."""

    def __init__(self, client: Client, scenario: Scenario) -> None:
        self._client, self._world, self._tenant = client, scenario.world, scenario.name
        self._horizon = 0

    def play_horizon(self, after_batch: Callable[[int], object]) -> Outcome:
        self._open_horizon()
        crowd = self._world.crowds(self._horizon)[0]
        served, reward = [], 0.0
        for first in range(0, len(crowd), _BATCH):
            pairs, rewards = self._serve(crowd.part(slice(first, first + _BATCH)))
            served += pairs
            reward += rewards
            after_batch(len(pairs))
        return score(self._world, [crowd], [np.array(served)], reward)

    def _open_horizon(self) -> None:
        self._horizon += 1
        if self._horizon > 1:
            self._client.call("POST", f"/tenants/{self._tenant}/horizons", {})
            return
        document = self._world.catalog.document
        feedback = document.feedback.model_copy(update={"window_seconds": _WINDOW_SECONDS})
        text = document.model_copy(update={"feedback": feedback}).to_json()
        self._client.send("PUT", f"/tenants/{self._tenant}", text)

    def _serve(self, crowd: Crowd) -> tuple[list[int], float]:
        """The pair that each customer was served, and the reward of them all."""
        catalog = self._world.catalog
        requests = [{"context": arrival.person.context} for arrival in crowd]
        batch = {"tenant": self._tenant, "requests": requests}
        decisions = self._client.call("POST", "/assign/batch", batch)["results"]
        pairs, rewards = [], {}
        for arrival, decision in zip(crowd, decisions, strict=True):
            if "error" in decision:
                raise Conflict(decision["error"]["detail"])
            if decision["product"] is None:
                pairs.append(REFUSED)
                continue
            pair = catalog.find_pair(catalog.types[arrival.type_index], decision["product"])
            if pair is None:
                raise Conflict("the tenant now makes an offer whose reward the example lacks.")
            pairs.append(pair)
            rewards[decision["decision_id"]] = self._world.reward(pair, arrival)
        reports = [{"decision_id": each, "reward": reward} for each, reward in rewards.items()]
        self._client.call("POST", "/feedback/batch", {"tenant": self._tenant, "requests": reports})
        return pairs, sum(rewards.values())
