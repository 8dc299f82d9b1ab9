"""What assignments cost in the end, after releases, settled costs and late charges."""

import numpy as np

from allotter.decision import lags
from allotter.ledger import fits
from allotter.ledger.fits import Fit
from allotter.ledger.ledger import Ledger
from allotter.ledger.rows import Settled
from allotter.tenant.catalog import Catalog, FloatArray, IntArray, name_hash
from allotter.tenant.values import MILLIONTHS

_STATED = 20.0
"""The document's amount counts as this many decisions that kept all that they took."""
_GUESSED, _GUESSED_CHARGES = 300.0, 3.0
"""A guess of a late cost counts as this many decisions, and later as those for three charges."""
_STEP = 0.01
"""Shares are rounded to this, in logarithms, so that the LP is seldom built anew."""
_SHORT = 0.01
"""Late charges are paced to end below the capacity, by at most this share of it."""


class Costs:
    """Estimates, for each product and resource, the share of its stated use that stays.

    Releases need no correction for their delay: as many will be awaited at the end as are now.
    """

    def __init__(self, catalog: Catalog) -> None:
        self._catalog = catalog
        late = np.argwhere(catalog.exact_uses * catalog.charged_later)
        self._late: list[tuple[int, int]] = [(j, k) for j, k in late.tolist()]
        self._items: list[tuple[int, int]] = []
        self._settled = -1
        self._keys = self._product = self._resource = np.zeros(0, np.int64)
        self._checked: Fit | None = None
        self._kept: FloatArray | None = None

    def kept(self, ledger: Ledger, now: float) -> FloatArray | None:
        """Products × resources; None while all is kept. The same array until it changes."""
        if not ledger.settled and not self._late:
            return None
        self._current(ledger, now)
        return self._kept

    def outstanding(self, ledger: Ledger, now: float) -> FloatArray:
        """Per resource, in millionths: what to set aside for late charges."""
        expected, deviation = self.expected_charges(ledger, now)
        margin = np.minimum(2 * deviation, _SHORT * self._catalog.capacity)
        aside: FloatArray = np.minimum(expected + margin, 2.0**61)
        return aside

    def expected_charges(self, ledger: Ledger, now: float) -> tuple[FloatArray, FloatArray]:
        """The mean and the standard deviation of those still to come for each window so far."""
        catalog, fit = self._catalog, self._current(ledger, now)
        product, resource, arrays = self._product, self._resource, fit.arrays
        unripe = lags.unripe(fit, ledger, now, self._made(ledger))
        head = ledger.head
        if ledger.window:
            began = max(head.opened, ledger.window.starts)
            ages = now - np.array([ledger.window_start(k) or began for k in resource.tolist()])
            lifetime = now - began if head.arrivals == head.total_arrivals else np.inf
        else:
            ages, lifetime = np.full(len(resource), head.arrivals), head.total_arrivals
        # The window's share of the unripe decisions, if all were made evenly over the lifetime.
        of_all = np.expm1(-max(lifetime, 1e-9) / arrays["delay"])
        unripe *= np.minimum(np.expm1(-np.maximum(ages, 0.0) / arrays["delay"]) / of_all, 1.0)
        guess = catalog.uses[product, resource] * catalog.charged_later[resource] * MILLIONTHS
        amounts, size = unripe * arrays["kept"] * guess, len(catalog.resources)
        deviation = np.sqrt(np.bincount(resource, amounts * arrays["charge"] * guess, size))
        return np.bincount(resource, amounts, size).astype(float), deviation

    def _made(self, ledger: Ledger) -> FloatArray:
        catalog = self._catalog
        given = np.bincount(catalog.pair_product, ledger.evidence().given, len(catalog.products))
        made: FloatArray = given[self._product].astype(float)
        return made

    def _current(self, ledger: Ledger, now: float) -> Fit:
        if len(ledger.settled) != self._settled:
            self._list_items(ledger)
        fit = ledger.fits.get(fits.COSTS)
        is_usable = fit and (fit is self._checked or lags.is_for(fit, ledger, self._keys))
        if not fit or not is_usable or self._is_due(fit, ledger, now):
            ledger.fits[fits.COSTS] = fit = self._refit(fit, ledger, now)
        if fit is not self._checked:
            kept = np.ones_like(self._catalog.uses)
            kept[self._product, self._resource] = fit.arrays["kept"]
            if self._kept is None or not np.array_equal(kept, self._kept):
                self._kept = None if (kept == 1).all() else kept
            self._checked = fit
        return fit

    def _list_items(self, ledger: Ledger) -> None:
        catalog = self._catalog
        self._items = sorted({*ledger.settled, *self._late})
        names = (f"{catalog.products[j]}\n{catalog.resources[k]}" for j, k in self._items)
        self._keys = np.array([*map(name_hash, names)], np.int64)
        self._product, self._resource = np.array(self._items, np.int64).reshape(-1, 2).T
        self._settled, self._checked = len(ledger.settled), None

    def _is_due(self, fit: Fit, ledger: Ledger, now: float) -> bool:
        arrivals, numbers = ledger.head.total_arrivals, fit.numbers
        since = arrivals - numbers["total_arrivals"]
        if since < 16 + len(self._items) / 10:
            return False
        is_stale = ledger.elapsed(now) - numbers["elapsed"] > numbers["lasts"]
        return since >= min(0.1 * arrivals, 5_000) or (is_stale and since >= 100)

    def _refit(self, last: Fit | None, ledger: Ledger, now: float) -> Fit:
        rows = [ledger.settled.get(item, Settled()) for item in self._items]
        scale, *sums = np.array(rows, float).reshape(-1, len(Settled._fields)).T
        reports, change, seconds, arrivals = sums * 2.0 ** (scale - ledger.head.half_lives)
        made, waited = self._made(ledger), seconds if ledger.window else arrivals
        each_alone: IntArray = np.arange(len(made))
        fit = lags.refit(
            last, ledger, now, lags.Counts(self._keys, each_alone, made, reports, waited)
        )

        is_late = self._catalog.charged_later[self._resource]
        charge = np.where(
            change > 0, change / np.maximum(reports, 1e-9), _GUESSED / _GUESSED_CHARGES
        )
        guessed, ripe = _GUESSED_CHARGES * charge, made - fit.arrays["unripe"]
        late = (np.maximum(change, 0.0) + guessed) / (ripe + guessed)
        kept = np.where(is_late, late, np.clip(1 + change / (made + _STATED), 0.02, 1.0))
        kept = np.exp(np.round(np.log(kept) / _STEP) * _STEP)
        lasts = float(fit.arrays["delay"][is_late].min(initial=1e30)) / 4
        arrays = fit.arrays | {"kept": kept, "charge": charge}
        return Fit("costs", arrays, fit.numbers | {"lasts": lasts})
