"""How late reports come, and so how many recent decisions have not had their chance yet.

Each group of items, such as a product's pairs, has a chance of a report and an exponential delay.
The number of decisions that a delay d leaves unripe is Σ exp(-age / d). That sum is kept for a few
values of d, which is enough to weigh every delay by the reports that came and those that did not.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from allotter.ledger.fits import Fit
from allotter.ledger.ledger import Ledger
from allotter.tenant.catalog import FloatArray, IntArray

_SPANS: FloatArray = np.power(4.0, np.arange(12.0))
_DELAYS = 4.0 ** (np.arange(4 * (len(_SPANS) - 1) + 1) / 4)
_BETWEEN = np.array([np.interp(np.log(_DELAYS), np.log(_SPANS), e) for e in np.eye(len(_SPANS))])
_RATE_SHAPE = 2.0
"""A group's chance of a report is believed to be everybody's, with the weight of two reports."""
_ALIKE = 0.5
"""How much another group's delay counts, beside an even belief in every delay."""


@dataclass(frozen=True)
class Counts:
    """Per item. All are faded alike under a half-life."""

    keys: IntArray  # the same in every document
    group: IntArray
    made: FloatArray  # decisions
    reports: FloatArray
    waited: FloatArray  # the sum of the reports' delays


def _mean_decay(length: float, delays: FloatArray) -> FloatArray:
    """Of decisions made evenly over this length of time, the share that is unripe at its end."""
    ratio = max(length, 1e-9) / delays
    share: FloatArray = -np.expm1(-ratio) / ratio
    return share


def _since(fit: Fit, ledger: Ledger, now: float) -> tuple[float, float]:
    """The time gone since the fit, and the factor by which its counts have faded."""
    numbers = fit.numbers
    faded = 2.0 ** min(0.0, numbers["half_lives"] - ledger.head.half_lives)
    return max(0.0, ledger.elapsed(now) - numbers["elapsed"]), faded


def is_for(fit: Fit, ledger: Ledger, keys: IntArray) -> bool:
    return fit.numbers["in_seconds"] == bool(ledger.window) and np.array_equal(
        fit.arrays["keys"], keys
    )


def unripe(fit: Fit, ledger: Ledger, now: float, made: FloatArray) -> FloatArray:
    """Per item of the fit, the decisions whose report would not have come by now."""
    arrays, (gone, faded) = fit.arrays, _since(fit, ledger, now)
    new = np.maximum(made - arrays["made"] * faded, 0.0)
    old = arrays["unripe"] * faded * np.exp(-gone / arrays["delay"])
    both: FloatArray = old + new * _mean_decay(gone, arrays["delay"])
    return both


def refit(last: Fit | None, ledger: Ledger, now: float, counts: Counts) -> Fit:
    """Decisions from before the first fit are taken to be ripe."""
    recent = np.zeros((len(counts.keys), len(_SPANS)))
    if last and last.numbers["in_seconds"] == bool(ledger.window):
        gone, faded = _since(last, ledger, now)
        _, here, there = np.intersect1d(counts.keys, last.arrays["keys"], return_indices=True)
        new = counts.made.copy()
        new[here] = np.maximum(new[here] - last.arrays["made"][there] * faded, 0.0)
        recent[here] = last.arrays["recent"][there] * faded * np.exp(-gone / _SPANS)
        recent += np.outer(new, _mean_decay(gone, _SPANS))
    horizon = ledger.horizon.arrivals or 0
    longest = (
        ledger.catalog.document.feedback.window_seconds / 2
        if ledger.window
        else max(horizon, 2 * ledger.head.total_arrivals) / 2
    )
    ripe, delay = _ripeness(counts, recent, longest)
    arrays: dict[str, NDArray[Any]] = {
        "keys": counts.keys,
        "made": counts.made.copy(),
        "recent": recent.astype(np.float32),
        "unripe": counts.made * (1 - ripe),
        "delay": delay,
    }
    numbers = {
        "in_seconds": float(bool(ledger.window)),
        "elapsed": ledger.elapsed(now),
        "half_lives": ledger.head.half_lives,
        "total_arrivals": ledger.head.total_arrivals,
    }
    return Fit("lags", arrays, numbers)


def _ripeness(counts: Counts, recent: FloatArray, longest: float) -> tuple[FloatArray, FloatArray]:
    """Per item: the share of its decisions that is ripe, and its group's mean delay."""
    group, made = counts.group, counts.made
    groups = int(group.max(initial=0)) + 1
    delays = _DELAYS[: max(1, int(np.searchsorted(_DELAYS, longest)))]
    # The odds of being ripe fall as a power of the delay at both ends, so their logs interpolate.
    young = np.clip(recent / np.maximum(made, 1e-9)[:, None], 1e-12, 1 - 1e-12)
    ripe = 1 / (1 + np.exp(np.log(young / (1 - young)) @ _BETWEEN[:, : len(delays)]))
    exposure = np.zeros((groups, len(delays)))
    np.add.at(exposure, group, ripe * made[:, None])
    reports = np.bincount(group, counts.reports, groups)[:, None]
    waited = np.bincount(group, counts.waited, groups)[:, None] + reports / 2
    timing = -reports * np.log(delays) - waited / delays

    rate, prior = (reports.sum() + 1) / (made.sum() + 2), np.ones((groups, len(delays)))
    for _ in range(3):
        worth = _RATE_SHAPE / rate
        logs = timing - (reports + _RATE_SHAPE) * np.log(exposure + worth)
        belief = np.exp(logs - logs.max(axis=1, keepdims=True)) * prior
        belief /= belief.sum(axis=1, keepdims=True)
        prior = (belief.sum(axis=0) - belief) * _ALIKE + 1 / len(delays)
        rate = (reports.sum() + 1) / ((belief * exposure).sum() + 2)
    # The share is to divide by, so each delay counts by the rate that it implies.
    belief /= exposure + worth
    belief /= belief.sum(axis=1, keepdims=True)
    share = (belief[group] * ripe).sum(axis=1)
    share = np.clip(share, np.minimum(1.0, counts.reports / np.maximum(made, 1e-9)), 1.0)
    return share, np.exp(belief @ np.log(delays))[group]
