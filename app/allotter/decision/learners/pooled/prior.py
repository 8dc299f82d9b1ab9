"""The prior of the `adaptive` learner, and when to fit it anew.

It is kept as a memo with these arrays, per pair:

    noise      σ², the variance of one reward
    worth      the prior counts as this many rewards of the pair's own,
    total      which add up to this
    chances    the arrivals that can repay a lesson about the pair
    step       outstanding rewards are counted in multiples of this,
    narrowing  and each multiple counts as this many rewards
"""

import numpy as np

from allotter.decision.learners.pooled import noise
from allotter.decision.learners.pooled.pooling import Pooling
from allotter.ledger import fits
from allotter.ledger.fits import Fit
from allotter.ledger.ledger import Evidence, Ledger
from allotter.tenant.catalog import Catalog, FloatArray

_VERSION = 2.0
"""Raise it when the memo's contents change. A stored prior of another version is refitted."""

_PAYBACK = 0.2
"""The part of a pair's even share of the future traffic that is counted on to repay a lesson."""

_NOVELTY = 0.1
"""The part of the signal by which an untried product may differ from all that looks like it."""

_CHEAP = 300.0
"""With this many arrivals ahead per pair, one trial costs so little that the pair gets it
whatever the others say: its prior becomes as wide as rewards are large."""

_GROWTH = 0.25
"""A refit waits for this many more rewards, so refits grow with the logarithm of their number."""

_JOLT = 4.0
"""It does not wait if the largest sum of squared rewards has grown this many times."""

_TINY = 1e-200  # a square that is taken for zero, since the arithmetic below would underflow


class Priors:
    def __init__(self, catalog: Catalog) -> None:
        self._catalog = catalog
        self._pooling: Pooling | None = None
        self._learned = ~catalog.known
        self._some_known = bool(catalog.known.any())
        self._choices = np.maximum(np.diff(catalog.first_pair), 1)
        self._inputs: object = None
        self._fitted: Fit

    def current(self, ledger: Ledger, demand: FloatArray) -> Fit:
        """The ledger's prior, or a new one if enough has happened since it was fitted."""
        memo = ledger.fits.get(fits.LEARNER)
        if memo and memo.numbers.get("version") == _VERSION:
            due = memo.numbers
            if (
                ledger.head.reward_updates < due["lessons"]
                and ledger.head.total_arrivals < due["lifetime"]
                and ledger.head.half_lives < due["fade"]
                and self._loudest(ledger) <= due["squares"]
            ):
                return memo
        else:
            memo = None
        # A reader of the state stores nothing, and would otherwise pay for the fit at every look.
        future = self._future(ledger, demand)
        counters = ledger.head.reward_updates, ledger.head.total_arrivals, ledger.head.half_lives
        inputs = memo, counters, ledger.sums.tobytes(), future.tobytes()
        if inputs != self._inputs:
            self._fitted, self._inputs = self._fit(ledger, future, memo), inputs
        return self._fitted

    def _loudest(self, ledger: Ledger) -> float:
        squares = ledger.sums[2] * self._learned if self._some_known else ledger.sums[2]
        return float(squares.item(squares.argmax()) * ledger.fading)

    def _future(self, ledger: Ledger, demand: FloatArray) -> FloatArray:
        """Per type, the arrivals that can still profit from a lesson, to within a few percent."""
        future = demand + 1
        # Learning outlives a horizon. A tenant is expected to go on for as long as it has run,
        # and a repeating one for at least three more horizons.
        beyond = ledger.head.total_arrivals - ledger.head.arrivals
        if beyond or ledger.horizon.repeat:
            whole = future + ledger.seen
            future += whole * max(beyond / float(whole.sum()), 3.0 if ledger.horizon.repeat else 0)
        if half_life := self._catalog.document.policy.half_life_arrivals:
            future *= min(1.0, 4 * half_life / float(future.sum()))  # Then 94% of it is forgotten.
        rounded: FloatArray = np.exp2(np.round(8 * np.log2(future)) / 8)
        return rounded

    def _fit(self, ledger: Ledger, future: FloatArray, last: Fit | None) -> Fit:
        catalog, evidence = self._catalog, ledger.evidence()
        share = (future / self._choices)[catalog.pair_type]
        arrays = self._moments(evidence, share, last.arrays.get("effects") if last else None)

        rewards, pending = float(evidence.count.sum()), float(evidence.pending.sum())
        # A step is at most 2% of a pair's share of the future, and beyond a few calls at most a
        # tenth of what is known.
        known = arrays["worth"] + evidence.count + evidence.pending
        step = np.floor(np.clip(share / 50, 1, np.maximum(4, known / 10)))
        answered = (rewards + 1) / (rewards + pending + 1)
        arrays |= {"chances": _PAYBACK * share, "step": step, "narrowing": answered * step}
        return Fit("prior", arrays, self._schedule(ledger, rewards, float(future.sum())))

    def _moments(
        self, evidence: Evidence, share: FloatArray, effects: FloatArray | None
    ) -> dict[str, FloatArray]:
        catalog = self._catalog
        seen = (evidence.count > 1e-6) & self._learned
        count, total, squares = (row * seen for row in evidence[:3])
        if not (squares > _TINY).any():
            # Nothing but zeros yet: any scale spreads the trials evenly, but they must be able to
            # compete with the rewards that are known.
            size = float(np.square(catalog.known_rewards[catalog.known]).max(initial=0.0))
            ones = np.ones(catalog.pairs)
            return {"noise": ones * (size if size > _TINY else 1), "worth": ones, "total": 0 * ones}

        scales = noise.measure(catalog, count, total, squares)
        unit = scales.signal**0.5
        self._pooling = self._pooling or Pooling(catalog)
        pooled = self._pooling.fit(
            total / np.maximum(count, 1e-6) / unit,
            count * (scales.signal / scales.noise),
            scales.size / scales.signal,
            effects,
        )
        tried = np.bincount(catalog.pair_product, evidence.count)[catalog.pair_product]
        variance = (pooled.variance + _NOVELTY / (1 + tried)) * scales.signal
        # At most three times as wide as rewards are large, and all but gone after a few fair
        # trials. Where rewards are rare, a fair trial is as long as the wait for one of them.
        trials = count / np.maximum(1.0, scales.noise / scales.size)
        variance += scales.size * np.minimum((share / _CHEAP) ** 3, 9.0) / (1 + trials) ** 4
        worth = scales.noise / variance
        return {
            "noise": scales.noise,
            "worth": worth,
            "total": worth * pooled.mean * unit,
            "effects": pooled.effects,
        }

    def _schedule(self, ledger: Ledger, rewards: float, future: float) -> dict[str, float]:
        """The counts at which the next fit is due."""
        pairs, half_life = self._catalog.pairs, self._catalog.document.policy.half_life_arrivals
        # A fit costs about as much as a few dozen decisions. Waiting that long is cheap too,
        # unless the future is short. An old tenant still refits now and then.
        soonest = max(1.0, min(future / 500, 16), pairs / 200)
        wait = max(soonest, min(_GROWTH * rewards, 10_000 + 10 * pairs))
        return {
            "version": _VERSION,
            "lessons": ledger.head.reward_updates + wait,
            # Without rewards, too, the future shrinks and the share that is answered changes.
            "lifetime": ledger.head.total_arrivals
            + max(16.0, soonest, min(0.3 * future, ledger.head.total_arrivals)),
            "fade": ledger.head.half_lives + max(0.1, 20 / (half_life or 1)),
            # The first reward that is not zero, or one that dwarfs the rest, cannot wait.
            "squares": _JOLT * self._loudest(ledger),
        }
