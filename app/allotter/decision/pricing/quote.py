"""What every pricing rule answers."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from allotter.decision.eligibility.allowed import Allowed
from allotter.decision.eligibility.stock import Stock
from allotter.decision.jobs import Job
from allotter.decision.learners.beliefs import Prediction
from allotter.decision.request import Request
from allotter.decision.selection.choice import Odds
from allotter.ledger.ledger import Ledger
from allotter.tenant.catalog import Catalog, FloatArray
from allotter.tenant.values import MILLIONTHS


@dataclass(slots=True)
class Quote:
    """The plan for one customer."""

    odds: Odds
    prices: Callable[[], FloatArray]  # μ_k. Most decisions never ask for them.
    fell_back: bool = False  # GLOP failed


@dataclass(slots=True)
class Overview:
    """The plan for everybody, as /state shows it."""

    shares: FloatArray  # per pair: the chance that a customer of the type gets the product
    prices: FloatArray  # per resource; a sold-out one has the worth of one more unit
    planned: FloatArray  # per resource: the use in the rest of its window
    reward: float  # that the plan is expected to earn


class Pricing(ABC):
    """A rule that prices resources."""

    job: Job | None = None  # that works out its prices beforehand

    @abstractmethod
    def price(
        self,
        ledger: Ledger,
        request: Request,
        demand: FloatArray,
        allowed: Allowed,
        prediction: Prediction,
    ) -> Quote: ...

    @abstractmethod
    def overview(
        self,
        ledger: Ledger,
        request: Request,
        demand: FloatArray,
        stock: Stock,
        prediction: Prediction,
    ) -> Overview: ...


def uses_of(
    catalog: Catalog, request: Request, pairs: list[int], kept: FloatArray | None = None
) -> FloatArray:
    """Pairs × resources: what each would take for this request, times the share that is `kept`."""
    products = catalog.pair_product.take(pairs)
    uses = catalog.uses.take(products, axis=0)
    if request.uses:
        for row, product in enumerate(products.tolist()):
            for resource, amount in request.uses.get(product, {}).items():
                uses[row, resource] = amount / MILLIONTHS
    return uses if kept is None else uses * kept.take(products, axis=0)


def best_above_cost(pairs: list[int], values: FloatArray, costs: FloatArray) -> int | None:
    """The pair whose value most exceeds its cost, if it earns something and covers that cost."""
    if not pairs:
        return None
    margins = values - costs
    best = int(np.argmax(margins))
    return pairs[best] if values[best] > 0 and margins[best] >= -1e-6 * values[best] else None
