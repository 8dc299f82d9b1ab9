"""What stands in for a forecast, a learner or a plan that has failed or is late.

These rules read only the ledger's counts, and no fit.
"""

import numpy as np

from allotter.decision.eligibility.allowed import Allowed
from allotter.decision.learners.beliefs import Beliefs, OwnValues, Prediction
from allotter.decision.pricing.quote import Overview, Quote
from allotter.decision.request import Request
from allotter.decision.selection.baseline import within_even_pace
from allotter.ledger.ledger import Ledger
from allotter.tenant.catalog import Catalog, FloatArray, IntArray

_LEAST_PROGRESS = 0.02
"""A horizon counts as at least this far gone, or its first arrival would look like a flood."""


def average_demand(ledger: Ledger, request: Request) -> FloatArray:
    """Per type, the arrivals to come if traffic goes on as it has in this horizon."""
    seen = ledger.seen + 1 / len(ledger.seen)
    if arrivals := ledger.horizon.arrivals:
        return seen * (max(0.0, arrivals - ledger.head.arrivals) / float(seen.sum()))
    gone = ledger.progress(request.now, request.period)
    return seen * ((1 - gone) / max(gone - ledger.watched_from(), _LEAST_PROGRESS))


def mean_rewards(ledger: Ledger) -> Prediction:
    """Each pair's mean reward, with a bonus that shrinks with the root of its assignments."""
    catalog, evidence = ledger.catalog, ledger.evidence()
    mean = evidence.total / np.maximum(evidence.count, 1e-9)
    size = float(np.sqrt(evidence.squares.sum() / max(evidence.count.sum(), 1e-9))) or 1.0
    bonus = 2 * size / np.sqrt(1 + evidence.count + evidence.pending) * ~catalog.known
    estimate = np.where(catalog.known, catalog.known_rewards, mean)
    return Prediction(Beliefs(estimate, bonus, bonus), estimate + bonus)


def with_stated_rewards(catalog: Catalog, request: Request, typed: Prediction) -> Prediction:
    """The type's values, with the request's scores and known rewards taken as they are."""
    pairs = catalog.pairs_of(request.type_index)
    estimate, values = typed.beliefs.estimate[pairs].copy(), typed.values[pairs].copy()
    for product, reward in {**(request.scores or {}), **(request.known_rewards or {})}.items():
        if (pair := catalog.pair_index.get((request.type_index, product))) is not None:
            estimate[pair - pairs.start] = values[pair - pairs.start] = reward
    own = OwnValues(pairs.start, estimate, values, request.context)
    return Prediction(typed.beliefs, typed.values, typed.exploring, own)


def even_pace(
    ledger: Ledger,
    request: Request,
    demand: FloatArray,
    allowed: Allowed,
    prediction: Prediction,
    capacity: IntArray,
) -> Quote:
    """The best product that pays, of those whose resources are not ahead of an even pace."""
    pairs = within_even_pace(ledger, request.now, demand, allowed, capacity)
    values = prediction.values_of(pairs)
    best = pairs[int(values.argmax())] if pairs and values.max() > 0 else None
    return Quote({best: 1.0}, lambda: np.zeros(len(capacity)))


def no_plan(catalog: Catalog) -> Overview:
    nothing = np.zeros(len(catalog.resources))
    return Overview(np.zeros(catalog.pairs), nothing, nothing, 0.0)
