"""Tenants in memory, for tests of the decision code."""

import numpy as np

from allotter.decision.choice import decide
from allotter.decision.ledger import Ledger
from allotter.decision.policy import Policy
from allotter.tenant.catalog import Catalog
from allotter.tenant.document import TenantDocument


class Tenant:
    """A policy and its ledger. Types and products go by position."""

    def __init__(self, document, now=0.0):
        document = {**document, "policy": {"seed": 1, **document.get("policy", {})}}
        self.catalog = Catalog(TenantDocument.model_validate(document))
        self.policy, self.ledger, self.now = Policy(self.catalog), Ledger(self.catalog, now), now

    def look(self, period=None):
        return self.policy.look(self.ledger, self.now, period)

    def decide(self, kind=0, period=None, eligible=None):
        return decide(self.policy, self.ledger, kind, self.now, period, eligible)

    def assign(self, kind=0, period=None, eligible=None):
        choice = self.decide(kind, period, eligible)
        if choice.outlook:
            self.ledger.record_arrival(kind, choice.pair, self.now, period)
        return choice

    def teach(self, pair, *rewards):
        for reward in rewards:
            self.ledger.record_reward(pair, reward, self.ledger.fade)

    def play(self, arrivals, reward, seed=0):
        """The pair that each random customer got, or -1. `reward(pair, rng)` comes at once."""
        rng, served = np.random.default_rng(seed), []
        for kind in rng.integers(len(self.catalog.types), size=arrivals).tolist():
            pair = self.assign(kind).pair
            if pair is not None:
                self.teach(pair, float(reward(pair, rng)))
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
