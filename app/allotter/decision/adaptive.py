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

_REFIT_GROWTH = 0.05
_REFIT_FADE = 0.1
_PAYBACK = 1.0
_BOLDNESS = 1.0
_NOVELTY = 1.0


class Adaptive:
    def __init__(self, catalog: Catalog) -> None:
        self._catalog = catalog
        self._pooling: Pooling | None = None
        self._learned = ~catalog.known
        choices = np.bincount(catalog.pair_type, minlength=len(catalog.types))
        self._per_pair = _PAYBACK / np.maximum(choices, 1)

    def prior(self, ledger: Ledger, evidence: Evidence) -> Memo:
        """The ledger's prior, or a new one if enough has been learned since."""
        memo = ledger.memo if ledger.memo and ledger.memo.kind == "prior" else None
        if memo:
            numbers = memo.numbers
            fresh = ledger.lessons < numbers["due_lessons"] and ledger.fade < numbers["due_fade"]
            # The first reward that is not zero sets the scale, so it cannot wait.
            if fresh and not (numbers["blank"] and evidence.squares[self._learned].any()):
                return memo
        return self._refit(ledger, evidence, memo)

    def _refit(self, ledger: Ledger, evidence: Evidence, last: Memo | None) -> Memo:
        catalog = self._catalog
        seen = (evidence.count > 1e-6) & self._learned
        count, total, squares = evidence.count[seen], evidence.total[seen], evidence.squares[seen]
        blank = not (squares > 1e-200).any()
        if blank:
            # Nothing but zeros yet: any scale spreads the trials evenly, but they must be able to
            # compete with the rewards that are known.
            size = float(np.nanmax(catalog.known_rewards**2, initial=0.0)) or 1.0
            scales = noise.Scales(size, 1e300, size, size)
            arrays = {"mean": np.zeros(catalog.pairs), "variance": np.full(catalog.pairs, size)}
        else:
            scales = noise.measure(count, total, squares)
            excess = np.maximum(noise.own_variance(count, total, squares) - scales.ceiling, 0.0)
            unit = scales.signal**0.5
            means, precision = np.zeros((2, catalog.pairs))
            means[seen] = total / count / unit
            precision[seen] = count * scales.signal / (scales.noise + excess)
            self._pooling = self._pooling or Pooling(catalog)
            effects = last.arrays.get("effects") if last else None
            pooled = self._pooling.fit(means, precision, scales.size / scales.signal, effects)
            # A product that has hardly been tried may be unlike any other.
            tried = np.bincount(catalog.pair_product, evidence.count)[catalog.pair_product]
            variance = (pooled.variance + _NOVELTY / (1 + tried)) * scales.signal
            arrays = {"mean": pooled.mean * unit, "variance": variance, "effects": pooled.effects}

        rewards, pending = float(count.sum()), float(evidence.pending.sum())
        wait = min(_REFIT_GROWTH * rewards, 1000 + 10 * catalog.pairs)
        numbers = {
            "noise": scales.noise,
            "ceiling": scales.ceiling,
            "answered": (rewards + 1) / (rewards + pending + 1),
            "blank": float(blank),
            "due_lessons": ledger.lessons + max(1.0, wait, catalog.pairs / 200),
            "due_fade": ledger.fade
            + max(_REFIT_FADE, 20 / (catalog.document.policy.half_life_arrivals or 1)),
        }
        return Memo("prior", arrays, numbers)

    def beliefs(self, evidence: Evidence, prior: Memo, future: FloatArray) -> Beliefs:
        """`future` is, per type, the arrivals that can still profit from what is learned now."""
        count, total, squares, pending = evidence
        numbers = prior.numbers
        variance = noise.own_variance(count, total, squares)
        variance = np.maximum(variance - numbers["ceiling"], 0.0) + numbers["noise"]
        # The prior is worth this many of the pair's own rewards.
        worth = variance / prior.arrays["variance"]
        known = count + worth
        estimate = (total + worth * prior.arrays["mean"]) / known
        # Rewards on their way narrow the bound now, as far as rewards do come, or slow feedback
        # would send all traffic to one untried product.
        known += numbers["answered"] * pending
        spread = np.sqrt(variance / known)
        chances = (future * self._per_pair)[self._catalog.pair_type]
        bonus = spread * np.sqrt(_BOLDNESS * np.log1p(chances / np.maximum(known, 1.0)))
        return Beliefs(estimate, bonus, spread)
