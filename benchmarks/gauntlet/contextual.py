"""The service as a player, one decision at a time, with each customer's context."""

import numpy as np

from allotter.decision.effects import settlement
from allotter.decision.effects.settlement import Report
from allotter.decision.learners.contextual.packing import pack_context
from allotter.decision.request import Request
from allotter.ledger.effects import Effects
from allotter.ledger.records import Record
from allotter.simulation.memory import MemoryTenant
from allotter.tenant.catalog import Catalog, FloatArray, IntArray
from allotter.tenant.document import TenantDocument
from allotter.tenant.validation import validated
from benchmarks.gauntlet.planner import block_size
from benchmarks.gauntlet.play import REFUSED
from benchmarks.gauntlet.worlds import World

_FIELDS = ("a", "b", "c", "d", "e")


class Contextual:
    """Context says nothing in these worlds, so the contextual learner must not be misled by it."""

    def __init__(self, world: World) -> None:
        self._world, self._random = world, np.random.default_rng([world.seed, 3])
        self._tenant = MemoryTenant(self._catalog(0))
        self._records: dict[int, Record] = {}

    def _catalog(self, arrival: int) -> Catalog:
        return Catalog(validated(TenantDocument, self._world.document(arrival)))

    def assign(self, first: int, types: IntArray) -> IntArray:
        products, catalog = [], self._tenant.catalog
        size = block_size(first, self._world.arrivals) // 2
        for arrival, type_index in enumerate(types[:size].tolist(), first):
            *numbers, last = self._random.standard_cauchy(len(_FIELDS)).tolist()
            context = pack_context(dict(zip(_FIELDS, [*numbers, str(round(last))], strict=True)))
            decided = self._tenant.assign(Request(type_index, context=context, fields=_FIELDS))
            self._records[arrival], pair = decided.record, decided.choice.pair
            products.append(REFUSED if pair is None else catalog.pair_product[pair])
        return np.array(products)

    def feedback(self, arrivals: IntArray, rewards: FloatArray) -> None:
        for arrival, reward in zip(arrivals.tolist(), rewards.tolist(), strict=True):
            self._tenant.feedback(self._records[arrival], Report("", reward))

    def release(self, arrivals: IntArray) -> None:
        for arrival in arrivals.tolist():
            self._tenant.release(self._records[arrival])

    def expire(self, arrivals: IntArray) -> None:
        effects = Effects()
        for arrival in arrivals.tolist():
            settlement.expire(self._tenant.ledger, self._records[arrival], effects)
        self._tenant.apply(effects)

    def add_last_product(self) -> None:
        self._tenant.replace(self._catalog(self._world.arrivals))

    def intervals(self) -> tuple[FloatArray, FloatArray]:
        policy, ledger = self._tenant.policy, self._tenant.ledger
        beliefs = policy.learner.believe(ledger, Request(0), policy.forecast.remaining(ledger, 0.0))
        shape, margins = self._world.law.means.shape, policy.learner.margins(ledger, 0.0, beliefs)
        return beliefs.estimate.reshape(shape), margins.reshape(shape)
