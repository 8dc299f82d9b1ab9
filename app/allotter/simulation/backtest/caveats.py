"""Where a log falls short, as warnings."""

from collections.abc import Iterator, Sequence

import numpy as np

from allotter.errors import quote
from allotter.simulation.backtest.experiment import Backtest, Judged
from allotter.simulation.backtest.verdict import doubt
from allotter.simulation.world import USUAL_DAYS
from allotter.tenant.catalog import BoolArray, Catalog, IntArray

ENOUGH_ROWS = 30
ENOUGH_EVENTS = 5
"""A mean that rests on fewer rewards other than 0 is thin, however many rows there are."""

_LISTED = 8


def events(test: Backtest) -> IntArray:
    """Per pair, the rewards other than 0."""
    shown = test.evidence.shown
    earning = shown[(shown >= 0) & (test.evidence.log.rewards != 0)]
    return np.bincount(earning, minlength=test.catalog.pairs)


def thin_pairs(test: Backtest) -> BoolArray:
    is_thin = (test.evidence.rows < ENOUGH_ROWS) | (events(test) < ENOUGH_EVENTS)
    return is_thin & ~test.catalog.known


def _listed(catalog: Catalog, chosen: BoolArray) -> str:
    pairs = np.flatnonzero(chosen).tolist()
    names = (" × ".join(map(quote, catalog.pair_names(pair))) for pair in pairs[:_LISTED])
    more = f", and {len(pairs) - _LISTED:,} more (see the JSON file)" * (len(pairs) > _LISTED)
    return f"{', '.join(names)}{more}."


def caveats(test: Backtest, policies: Sequence[Judged]) -> Iterator[str]:
    catalog, evidence, thin = test.catalog, test.evidence, thin_pairs(test)
    for policy in policies:
        if cause := doubt(policy):
            yield f"The log cannot judge {policy.candidate.label}: {cause}."
        if policy.candidate.name == "log":
            spent = np.mean([run.outcome.spent.mean(axis=0) for run in policy.runs], axis=0)
            if spent.max(initial=0) > 1.02:
                yield (
                    f"What was done takes {spent.max():.0%} of the capacity of "
                    f"{quote(catalog.resources[spent.argmax()])}, which the others keep to."
                )
            if evidence.unvalued:
                yield (
                    f"The log has no reward for the retired products of {evidence.unvalued:,} "
                    "of its rows. They count as 0, so what was done may have earned more."
                )
    if any(policy.unsupported() for policy in policies) and evidence.log.probabilities is not None:
        yield "For a log that can judge any policy, set policy.explore_share."
    if (untried := thin & (evidence.rows == 0)).any():
        yield (
            "These pairs have no rows, and are played as earning "
            f"{evidence.estimator.untried:.4g}: {_listed(catalog, untried)}"
        )
    if (thin & ~untried).any():
        yield (
            f"These pairs have too few rows to trust (under {ENOUGH_ROWS}, or under "
            f"{ENOUGH_EVENTS} with a reward other than 0): {_listed(catalog, thin & ~untried)}"
        )
    if evidence.log.probabilities is None:
        yield (
            "A log whose products were not assigned at random can mislead: a product that went to "
            "likelier buyers within a type looks better than it is, and no backtest can detect "
            "that. If you know the chance that each row's product had, add --probability-column."
        )
    elif min(np.mean([run.score.unsupported for run in p.runs]) for p in policies) < -0.5:
        yield "Products are in the log far more often than their probabilities say. Check those."
    if not test.has_rates and not catalog.document.horizon.arrivals:
        span = f"{USUAL_DAYS} days'" if catalog.document.horizon.is_endless else "one horizon's"
        yield (
            f"The tenant gives no arrival rates, so the log's rows are taken as {span} "
            "traffic, at an even pace. If they are not, give each type an arrival_rate."
        )
    if catalog.document.frequency_caps:
        yield "A log does not say who its customers were, so frequency_caps were not applied."
