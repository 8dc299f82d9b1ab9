"""Under `default_reward`, a decision is evidence only as far as its reward is due by now."""

import numpy as np

from allotter.decision import lags
from allotter.ledger import fits
from allotter.ledger.fits import Fit
from allotter.ledger.ledger import Evidence, Ledger
from allotter.tenant.catalog import Catalog, FloatArray

_GIVEN = Evidence._fields.index("given")
_GROWTH = 0.1
"""Delays are fitted anew when the decisions have grown by this share."""


class Defaults:
    """Takes the unripe default rewards out of the evidence, and counts them as awaited."""

    def __init__(self, catalog: Catalog, default: float) -> None:
        self._catalog = catalog
        # What one unripe decision has put into each row of the evidence, where it does not belong.
        column = Evidence(*np.array([1, default, default**2, -1, default**3, 0, 0, 0]))
        self._column = np.array(column)[:, None]
        self._checked: Fit | None = None

    def ripened(self, ledger: Ledger, now: float, sums: FloatArray) -> FloatArray:
        """`sums` has the rows of `Evidence`."""
        fit, keys = ledger.fits.get(fits.DELAYS), self._catalog.pair_hashes
        is_usable = fit and (fit is self._checked or lags.is_for(fit, ledger, keys))
        if not fit or not is_usable or ledger.head.total_arrivals >= fit.numbers["due"]:
            ledger.fits[fits.DELAYS] = fit = self._refit(fit, ledger, now, Evidence(*sums))
        self._checked = fit
        # A decision that has had its report is ripe, however young.
        unripe = np.minimum(lags.unripe(fit, ledger, now, sums[_GIVEN]), sums[0] - sums[_GIVEN + 1])
        ripened: FloatArray = sums - self._column * np.maximum(unripe, 0.0)
        return ripened

    def _refit(self, last: Fit | None, ledger: Ledger, now: float, evidence: Evidence) -> Fit:
        catalog = self._catalog
        counts = lags.Counts(
            catalog.pair_hashes,
            catalog.pair_product,
            evidence.given,
            evidence.reports,
            evidence.waited,
        )
        fit = lags.refit(last, ledger, now, counts)
        wait = np.clip(
            _GROWTH * evidence.given.sum(), 16 + catalog.pairs / 100, 5_000 + catalog.pairs
        )
        return Fit(fit.kind, fit.arrays, fit.numbers | {"due": ledger.head.total_arrivals + wait})
