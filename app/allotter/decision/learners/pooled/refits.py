"""When the prior is fitted anew."""

from functools import cache, partial

import numpy as np

from allotter.decision.learners.pooled.exploration import explore
from allotter.decision.learners.pooled.moments import Moments
from allotter.decision.learners.pooled.pooling import Pooling
from allotter.decision.learners.pooled.prior import fit_prior
from allotter.decision.learners.pooled.scales import measure
from allotter.ledger import fits
from allotter.ledger.fits import Fit
from allotter.ledger.ledger import Evidence, Ledger
from allotter.tenant.catalog import Catalog, FloatArray

_VERSION = 3.0
"""Raise it when the fit's contents change. A stored prior of another version is refitted."""

_GROWTH = 0.25
"""A refit waits for this many more rewards, so refits grow with the logarithm of their number."""

_SURPRISE = 25.0
"""It does not wait once a pair's rewards have strayed from it by this many variances."""


class Refits:
    """Gives the ledger's prior, or a new one if enough has happened since it was fitted."""

    def __init__(self, catalog: Catalog) -> None:
        self._catalog = catalog
        self._pooling = cache(partial(Pooling, catalog))
        self._learned = ~catalog.known
        self._inputs: object = None
        self._fitted: Fit
        self._calm: tuple[Fit | None, float] = None, 0.0  # as found with so many reward updates

    def current(self, ledger: Ledger, sums: FloatArray, demand: FloatArray) -> Fit:
        """`sums` has the rows of `Evidence`."""
        fit, head = ledger.fits.get(fits.LEARNER), ledger.head
        if fit and fit.numbers.get("version") == _VERSION:
            due = fit.numbers
            if (
                head.reward_updates < due["reward_updates"]
                and head.total_arrivals < due["total_arrivals"]
                and head.half_lives < due["half_lives"]
                and (
                    head.reward_updates < due["earliest"]
                    or not self._is_surprised(fit, ledger, sums)
                )
            ):
                return fit
        else:
            fit = None
        # A reader of the state stores nothing, and would otherwise pay for the fit at every look.
        future = self._future(ledger, demand)
        counters = head.reward_updates, head.total_arrivals, head.half_lives
        inputs = fit, counters, sums.tobytes(), future.tobytes()
        if inputs != self._inputs:
            self._fitted, self._inputs = self._fit(ledger, Evidence(*sums), future, fit), inputs
        ledger.fits[fits.LEARNER] = self._fitted
        return self._fitted

    def _is_surprised(self, fit: Fit, ledger: Ledger, sums: FloatArray) -> bool:
        """Whether a reward has come that the fitted noise cannot explain, such as a first prize."""
        if (calm := (fit, ledger.head.reward_updates)) == self._calm:
            return False
        # Each pair's squared deviations from its estimate at the fit, less what noise allows.
        excess = np.einsum("ij,ij->j", sums[:3], fit.arrays["scatter"]) - fit.arrays["allowed"]
        if excess.item(excess.argmax()) > 0:
            return True
        self._calm = calm
        return False

    def _future(self, ledger: Ledger, demand: FloatArray) -> FloatArray:
        """Per type, the arrivals that can still profit from learning, to within a few percent."""
        future, horizon = demand + 1, ledger.horizon
        # Learning outlives a horizon. A tenant is expected to go on for as long as it has run,
        # and a repeating one for at least three more horizons.
        beyond = ledger.head.total_arrivals - ledger.head.arrivals * (not horizon.is_endless)
        if beyond or horizon.repeat:
            whole = future + ledger.seen
            future += whole * max(beyond / float(whole.sum()), 3.0 if horizon.repeat else 0)
        if half_life := self._catalog.document.policy.half_life_arrivals:
            future *= min(1.0, 4 * half_life / float(future.sum()))  # Then 94% of it is forgotten.
        rounded: FloatArray = np.exp2(np.round(8 * np.log2(future)) / 8)
        return rounded

    def _fit(self, ledger: Ledger, evidence: Evidence, future: FloatArray, last: Fit | None) -> Fit:
        catalog, head, learned = self._catalog, ledger.head, self._learned
        count, total, squares = evidence.count, evidence.total, evidence.squares
        own = Moments.of(*(row * learned for row in (count, total, squares, evidence.cubes)))
        half_life = catalog.document.policy.half_life_arrivals
        past = min(max(head.total_arrivals, float(count.sum())), 1.44 * (half_life or np.inf))
        effects = last.arrays.get("effects") if last else None
        scales = measure(catalog, own)
        prior = fit_prior(self._pooling, own, scales, effects)
        arrays = {"noise": scales.noise, "worth": prior.worth, "total": prior.worth * prior.mean}
        arrays |= explore(catalog, own, scales, prior, future, past)
        if prior.effects is not None:
            arrays["effects"] = prior.effects

        rewards, pending = float(count.sum()), float(evidence.pending.sum())
        # A step is a small part of a pair's future, and beyond a few calls at most a tenth of
        # what is known.
        known = arrays["worth"] + count
        step = (
            np.clip(arrays["chances"] / 5, 1, np.maximum(4, (known + evidence.pending) / 10)) // 1
        )
        answered = (rewards + 1) / (rewards + pending + 1)
        arrays |= {"step": step, "narrowing": answered * step}

        mean, noise = (own.count * own.mean + arrays["total"]) / known, arrays["noise"]
        scatter = np.array([mean * mean - 4 * noise, -2 * mean, np.ones(len(mean))]) * learned
        leeway = _SURPRISE * noise + 4 * arrays.pop("prize") ** 2 + 1e-9 * squares + 1e-300
        if not own.varied.any() and not own.mean.any():
            # Nothing shows a scale yet, so any reward but 0 is a surprise.
            scatter, leeway = np.outer([0.0, 0.0, 1.0], learned), np.full(len(mean), 1e-300)
        so_far = np.einsum("ij,ij->j", [count, total, squares], scatter)
        arrays |= {"scatter": scatter, "allowed": so_far + leeway}
        return Fit("prior", arrays, self._schedule(ledger, rewards, float(future.sum())))

    def _schedule(self, ledger: Ledger, rewards: float, future: float) -> dict[str, float]:
        """The counts at which the next fit is due."""
        head, pairs = ledger.head, self._catalog.pairs
        half_life = self._catalog.document.policy.half_life_arrivals
        # A fit costs about as much as a few dozen decisions. Waiting that long is cheap too,
        # unless the future is short. An old tenant still refits.
        soonest = max(1.0, min(future / 500, 16), pairs / 200)
        wait = max(soonest, min(_GROWTH * rewards, 10_000 + 10 * pairs))
        return {
            "version": _VERSION,
            "earliest": head.reward_updates + pairs / 1000 + rewards / 200,
            "reward_updates": head.reward_updates + wait,
            # Without rewards, too, the future shrinks and the floors rise.
            "total_arrivals": head.total_arrivals
            + max(16.0, soonest, min(0.3 * future, head.total_arrivals / 2)),
            "half_lives": head.half_lives + max(0.1, 20 / (half_life or 1)),
        }
