"""Fits the contextual model anew as examples accumulate."""

from collections import Counter

import numpy as np

from allotter.decision.forecast import sample
from allotter.decision.forecast.forecaster import Forecast
from allotter.decision.jobs import Job
from allotter.decision.learners.contextual.examples import Examples
from allotter.decision.learners.contextual.fitting import Fitting
from allotter.decision.learners.contextual.packing import IS_TEXT, keys_of, name_key
from allotter.decision.learners.typed import TypedLearner
from allotter.decision.request import Request
from allotter.ledger import fits
from allotter.ledger.effects import SERIES_LENGTHS
from allotter.ledger.fits import Fit
from allotter.ledger.ledger import Ledger
from allotter.tenant.catalog import Catalog, FloatArray

_FIRST = 10  # examples
_GROWTH = 0.15
"""A fit is due when the examples have grown by this share."""
_QUICK_EXAMPLES, _QUICK_WORK = 700, 5e7  # the latter in products × columns³
_MOST_NAMED = 300  # fields


class ContextJob(Job):
    """Makes the fit that `ContextualLearner` reads."""

    fit_name, series = fits.CONTEXT, ("examples", "sample")

    def __init__(self, catalog: Catalog, learner: TypedLearner, forecast: Forecast) -> None:
        self._catalog, self._learner, self._forecast = catalog, learner, forecast

    def lateness(self, ledger: Ledger, request: Request) -> float:
        fit = ledger.fits.get(self.fit_name)
        then, wait = (fit.numbers["examples"], fit.numbers["wait"]) if fit else (0.0, _FIRST)
        return (ledger.head.examples - then) / wait

    def is_quick(self, ledger: Ledger) -> bool:
        fit = ledger.fits.get(self.fit_name)
        columns = len(fit.arrays.get("usual", ())) if fit else 0
        work = len(self._catalog.products) * columns**3
        return ledger.head.examples <= _QUICK_EXAMPLES and work <= _QUICK_WORK

    def run(self, ledger: Ledger, request: Request, *series: list[bytes]) -> Fit:
        catalog, examples = self._catalog, Examples.unpack(ledger, request.now, series[0])
        typed = self._learner.believe(ledger, request, self._forecast.for_request(ledger, request))
        found = Fitting(catalog, examples, self._weights(ledger, examples), typed)
        names, keys, table = _fields(sample.unpack(catalog, series[1][-1000:]), found.importance)

        wait = _GROWTH * min(ledger.head.examples, SERIES_LENGTHS["examples"])
        if half_life := catalog.document.policy.half_life_arrivals:
            wait = min(wait, max(100.0, half_life / 4))
        numbers = found.numbers | {
            "examples": ledger.head.examples,
            "fitted": float(len(examples.pair)),
            "wait": max(wait, _FIRST),
        }
        arrays = found.arrays | {"fields": table, "field_keys": np.array(keys, np.int64)}
        return Fit("context", arrays, numbers, {"products": found.products, "fields": names})

    def _weights(self, ledger: Ledger, examples: Examples) -> FloatArray:
        """A default reward counts as far as the real one would have come by now."""
        delays = ledger.fits.get(fits.DELAYS)
        if not delays or not np.array_equal(delays.arrays["keys"], self._catalog.pair_hashes):
            return examples.weight
        ripe = -np.expm1(-examples.age / delays.arrays["delay"][examples.pair])
        return examples.weight * np.where(examples.is_default, np.maximum(ripe, 1e-3), 1.0)


def _fields(
    requests: list[Request], importance: dict[int, float]
) -> tuple[list[str], list[int], FloatArray]:
    """Names, keys, and rows of whether it is text, how often it is missing, and its importance."""
    requests = [each for each in requests if each.fields]
    names = {name_key(name): name for name in set().union(*(each.fields for each in requests))}
    counts = Counter(key for each in requests for key in keys_of(each.context))
    named = [key for key in counts if key & ~IS_TEXT in names]
    keys = sorted(named, key=lambda key: (-importance.get(key, 0.0), -counts[key], key))[
        :_MOST_NAMED
    ]
    rows = [
        (key & IS_TEXT, 1 - counts[key] / len(requests), importance.get(key, 0.0)) for key in keys
    ]
    return [names[key & ~IS_TEXT] for key in keys], keys, np.array(rows, float).reshape(-1, 3)
