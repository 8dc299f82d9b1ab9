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

_REFIT_GROWTH = 0.25
_REFIT_FADE = 0.1
_JOLT = 4.0
_PAYBACK = 0.2
_BOLDNESS = 2.0
_NOVELTY = 0.3
_CHEAP = 300.0
_FAR = 3.0


class Adaptive:
    def __init__(self, catalog: Catalog) -> None:
        self._catalog = catalog
        self._pooling: Pooling | None = None
        self._learned = ~catalog.known
        self._some_known = bool(catalog.known.any())
        choices = np.bincount(catalog.pair_type, minlength=len(catalog.types))
        self._per_pair = _PAYBACK / np.maximum(choices, 1)
        self._last: tuple[object, Beliefs, Memo] | None = None

    def believe(self, ledger: Ledger, demand: FloatArray) -> tuple[Beliefs, Memo]:
        """The beliefs, and the prior behind them: the ledger's, or a new one if one is due."""
        memo = ledger.memo if ledger.memo and ledger.memo.kind == "prior" else None
        if memo is None or self._is_due(memo.numbers, ledger, demand):
            memo = self._refit(ledger, ledger.evidence(), self._future(ledger, demand), memo)
        sums, faded = ledger.sums, 2.0 ** -(ledger.fade % 1)
        # Outstanding rewards count in steps, so that calls in flight together share one objective.
        steps = np.floor(sums[3] / memo.arrays["step"])
        state = memo, faded, sums[:3].tobytes(), steps.tobytes()
        if self._last and self._last[0] == state:
            return self._last[1:]
        if ledger.fade:
            sums, steps = sums * faded, steps * faded
        if self._loudest(sums[2]) > memo.numbers["due_squares"]:
            memo = self._refit(ledger, ledger.evidence(), self._future(ledger, demand), memo)
            return _beliefs(sums, np.floor(sums[3] / memo.arrays["step"]), memo), memo
        self._last = state, _beliefs(sums, steps, memo), memo
        return self._last[1:]

    def _is_due(self, due: dict[str, float], ledger: Ledger, demand: FloatArray) -> bool:
        return (
            ledger.lessons >= due["due_lessons"]
            or ledger.fade >= due["due_fade"]
            or ledger.lifetime >= due["due_arrivals"]
        )

    def _future(self, ledger: Ledger, demand: FloatArray) -> FloatArray:
        """Per type, the arrivals that can still profit from a lesson."""
        future = demand + 1
        # Learning outlives a horizon. A tenant is expected to go on for as long as it has run.
        beyond = ledger.lifetime - ledger.arrivals
        if beyond or ledger.horizon.repeat:
            whole = future + ledger.seen
            future += whole * max(beyond / float(whole.sum()), 3.0 if ledger.horizon.repeat else 0)
        if half_life := self._catalog.document.policy.half_life_arrivals:
            future *= min(1.0, 4 * half_life / float(future.sum()))
        return future

    def _loudest(self, squares: FloatArray) -> float:
        squares = squares * self._learned if self._some_known else squares
        return squares.item(squares.argmax())

    def _refit(
        self, ledger: Ledger, evidence: Evidence, future: FloatArray, last: Memo | None
    ) -> Memo:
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
        answered = (rewards + 1) / (rewards + pending + 1)
        chances = (future * self._per_pair)[catalog.pair_type]
        step = np.floor(np.clip(chances / 10, 1, 16 + 0.1 * (count + evidence.pending)))
        arrays |= {"chances": chances, "step": step, "narrowing": answered * step}
        wait = min(_REFIT_GROWTH * rewards, 10000 + 10 * catalog.pairs)
        numbers = {
            "due_arrivals": ledger.lifetime
            + max(16.0, min(0.3 * float(future.sum()), ledger.lifetime)),
            "due_lessons": ledger.lessons
            + max(1.0, wait, catalog.pairs / 200, min(float(future.sum()) / 500, 16)),
            "due_fade": ledger.fade
            + max(_REFIT_FADE, 20 / (catalog.document.policy.half_life_arrivals or 1)),
            # The first reward that is not zero, or one that dwarfs the rest, cannot wait.
            "due_squares": _JOLT * self._loudest(evidence.squares),
        }
        return Memo("prior", arrays, numbers)


def _beliefs(sums: FloatArray, steps: FloatArray, prior: Memo) -> Beliefs:
    arrays = prior.arrays
    known = sums[0] + arrays["worth"]
    estimate = (sums[1] + arrays["total"]) / known
    # Rewards on their way narrow the bound now, as far as rewards do come, or slow feedback
    # would send all traffic to one untried product.
    known += steps * arrays["narrowing"]
    spread = np.sqrt(arrays["noise"] / known)
    bonus = spread * np.sqrt(_BOLDNESS * np.log1p(arrays["chances"] / np.maximum(known, 1.0)))
    return Beliefs(estimate, bonus, spread)
