"""The default learner: a pooled prior, each pair's own rewards, and a bonus for the time left.

Every quantity scales with the rewards, so no unit is assumed. The prior is refitted as rewards
accumulate; between refits a decision costs a few vector operations.
"""

import numpy as np

from allotter.decision import noise
from allotter.decision.beliefs import Beliefs
from allotter.decision.ledger import Evidence, Ledger, Memo
from allotter.decision.pooling import Pooling
from allotter.tenant.catalog import Catalog, FloatArray

_REFIT_GROWTH = 0.1
_REFIT_FADE = 0.1
_JOLT = 4.0
_PAYBACK = 0.2
_BOLDNESS = 2.0
_NOVELTY = 0.3
_CHEAP = 300.0
_FAR = 3.0
_OWN = 1.0
_LESS = 0.0


class Adaptive:
    def __init__(self, catalog: Catalog) -> None:
        self._catalog = catalog
        self._pooling: Pooling | None = None
        self._learned = ~catalog.known
        self._some_known = bool(catalog.known.any())
        choices = np.bincount(catalog.pair_type, minlength=len(catalog.types))
        self._per_pair = _PAYBACK / np.maximum(choices, 1)

    def prior(self, ledger: Ledger, evidence: Evidence, future: FloatArray) -> Memo:
        """The ledger's prior, or a new one if enough has been learned since."""
        memo = ledger.memo if ledger.memo and ledger.memo.kind == "prior" else None
        if memo:
            due = memo.numbers
            fresh = ledger.lessons < due["due_lessons"] and ledger.fade < due["due_fade"]
            if fresh and self._loudest(evidence) <= due["due_squares"]:
                return memo
        return self._refit(ledger, evidence, future, memo)

    def _loudest(self, evidence: Evidence) -> float:
        squares = evidence.squares * self._learned if self._some_known else evidence.squares
        return float(squares[squares.argmax()])

    def _refit(self, ledger: Ledger, evidence: Evidence, future: FloatArray, last: Memo | None) -> Memo:
        catalog = self._catalog
        seen = (evidence.count > 1e-6) & self._learned
        count, total, squares = (row * seen for row in evidence[:3])
        arrays = {}
        if (squares > 1e-200).any():
            scales = noise.measure(catalog, count, total, squares)
            unit, scatter = scales.signal**0.5, scales.noise
            means = total / np.maximum(count, 1e-6) / unit
            self._pooling = self._pooling or Pooling(catalog)
            pooled = self._pooling.fit(
                means,
                count * (scales.signal / scatter),
                scales.size / scales.signal,
                last.arrays.get("effects") if last else None,
            )
            # A product that has hardly been tried may be unlike any other.
            tried = np.bincount(catalog.pair_product, evidence.count)[catalog.pair_product]
            variance = (pooled.variance + _NOVELTY / (1 + tried)) * scales.signal
            chances = (future * self._per_pair / _PAYBACK)[catalog.pair_type]
            variance += scales.size * np.minimum(chances / _CHEAP, _FAR) ** 2 / (1 + count) ** 4
            mean, arrays["effects"] = pooled.mean * unit, pooled.effects
        else:
            # Nothing but zeros yet: any scale spreads the trials evenly, but they must be able to
            # compete with the rewards that are known.
            size = float(np.square(catalog.known_rewards[catalog.known]).max(initial=0.0))
            mean = np.zeros(catalog.pairs)
            variance = scatter = np.full(catalog.pairs, size if size > 1e-200 else 1.0)
        # The prior counts as `worth` rewards of the pair's own, which add up to `total`.
        worth = scatter / variance
        arrays |= {"noise": scatter, "worth": worth, "total": worth * mean}

        rewards, pending = float(count.sum()), float(evidence.pending.sum())
        wait = min(_REFIT_GROWTH * rewards, 10000 + 10 * catalog.pairs)
        numbers = {
            "answered": (rewards + 1) / (rewards + pending + 1),
            "due_lessons": ledger.lessons + max(1.0, wait, catalog.pairs / 200),
            "due_fade": ledger.fade
            + max(_REFIT_FADE, 20 / (catalog.document.policy.half_life_arrivals or 1)),
            # The first reward that is not zero, or one that dwarfs the rest, cannot wait.
            "due_squares": _JOLT * self._loudest(evidence),
        }
        return Memo("prior", arrays, numbers)

    def beliefs(self, evidence: Evidence, prior: Memo, future: FloatArray) -> Beliefs:
        """`future` is, per type, the arrivals that can still profit from what is learned now."""
        known = evidence.count + prior.arrays["worth"]
        estimate = (evidence.total + prior.arrays["total"]) / known
        # Rewards on their way narrow the bound now, as far as rewards do come, or slow feedback
        # would send all traffic to one untried product.
        known += prior.numbers["answered"] * evidence.pending
        spread = np.sqrt(prior.arrays["noise"] / known)
        chances = (future * self._per_pair)[self._catalog.pair_type]
        ratio = chances / np.maximum(known - (1-_OWN)*prior.arrays["worth"], 1.0)
        bonus = spread * np.sqrt(_BOLDNESS * np.maximum(np.log1p(ratio)-_LESS,0))
        return Beliefs(estimate, bonus, spread)
