"""Tenants in memory, for tests of the decision code."""

from types import SimpleNamespace

import numpy as np

from allotter.decision.decide import decide
from allotter.decision.effects.settlement import Report
from allotter.decision.request import Request
from allotter.ledger.effects import Effects
from allotter.ledger.records import NO_BILL, Record
from allotter.ledger.rows import counter_row
from allotter.simulation.memory import MemoryTenant
from allotter.tenant.catalog import Catalog
from allotter.tenant.document import TenantDocument


class Tenant:
    """A seeded tenant in memory. Types and products go by position."""

    def __init__(self, document, now=0.0):
        document = {**document, "policy": {"seed": 1, **document.get("policy", {})}}
        self.catalog = Catalog(TenantDocument.model_validate(document))
        self.memory = MemoryTenant(self.catalog, now)
        self.policy, self.now = self.memory.policy, now

    @property
    def ledger(self):
        return self.memory.ledger

    def replace(self, document):
        self.catalog = Catalog(TenantDocument.model_validate(document))
        self.memory.replace(self.catalog)
        self.policy = self.memory.policy

    def look(self, period=None):
        """The beliefs, the values and the plan for everybody. Nothing is changed."""
        policy, ledger, request = self.policy, self.ledger.copy(), Request(0, self.now, period)
        demand = policy.forecast.remaining(ledger, self.now, period)
        prediction = policy.algorithm.predict(ledger, request, demand)
        stock = policy.eligibility.policy_shelf.stock(ledger, self.now)
        plan = policy.typed_pricing.overview(ledger, request, demand, stock, prediction)
        return SimpleNamespace(
            beliefs=prediction.beliefs, values=prediction.values, plan=plan, fits=ledger.fits
        )

    def decide(self, type_index=0, period=None, eligible=None):
        """The choice that a customer would get. Only fits are kept."""
        request = Request(type_index, self.now, period, eligible)
        self.memory.run_jobs(request)
        return decide(self.policy, self.ledger, request, Effects()).choice

    def assign(self, type_index=0, period=None, eligible=None, **fields):
        self.last = self.memory.assign(Request(type_index, self.now, period, eligible, **fields))
        return self.last.choice

    def reward(self, reward, record=None, **fields):
        """For the latest decision, unless another's record is given."""
        self.memory.feedback(record or self.last.record, Report("id", reward, **fields))

    def arrive(self, type_index=0, pair=None, now=None, period=None):
        """Count a customer who got this pair, whatever the policy would have given."""
        return self.memory.give(Request(type_index, now or self.now, period), pair)

    def teach(self, pair, *rewards):
        """Rewards of decisions that were made elsewhere."""
        head, names = self.ledger.head, self.catalog.pair_names(pair)
        for reward in rewards:
            fixed = (
                self.now,
                head.half_lives,
                0,
                1,
                "none",
                True,
                "assigned",
                1,
                0,
                NO_BILL,
                NO_BILL,
            )
            self.reward(reward, Record(*fixed, *names))

    def set_head(self, **columns):
        self.ledger.set_row("head", self.ledger.head._replace(**columns))

    def set_used(self, millionths, resource=0):
        row = counter_row(self.catalog.resources[resource], False)
        self.ledger.set_row(row, divmod(millionths, 10**6))

    def play(self, arrivals, reward, seed=0):
        """The pair that each random customer got, or -1. `reward(pair, rng)` comes at once."""
        rng, served = np.random.default_rng(seed), []
        for type_index in rng.integers(len(self.catalog.types), size=arrivals).tolist():
            pair = self.assign(type_index).pair
            if pair is not None:
                self.reward(float(reward(pair, rng)))
            served.append(-1 if pair is None else pair)
        return np.array(served)


def grid(types, products, arrivals, x=None, y=None, **policy):
    """A document in which every type may get every product, and nothing is scarce."""

    def features(rows, n):
        return {} if rows is None else {"features": np.asarray(rows[n], dtype=float).tolist()}

    return {
        "horizon": {"arrivals": arrivals},
        "products": {f"p{j}": features(y, j) for j in range(products)},
        "customer_types": {f"c{i}": {"arrival_rate": 1, **features(x, i)} for i in range(types)},
        "policy": policy,
    }
