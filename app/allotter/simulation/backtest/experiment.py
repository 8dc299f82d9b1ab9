"""A backtest's runs, and the estimates that they give together."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from allotter.evaluation.off_policy import DEVIATIONS, error_of_mean
from allotter.simulation.backtest.evidence import Evidence
from allotter.simulation.backtest.policies import Candidate
from allotter.simulation.backtest.replay import Replay, Run
from allotter.simulation.intervals import Estimate
from allotter.simulation.rewards import Law
from allotter.simulation.world import USUAL_DAYS, World
from allotter.tenant.catalog import Catalog, FloatArray, rate_table

_USUAL_ARRIVALS = 200_000  # in all runs of a policy. More runs cannot lessen the log's own noise.
_ENOUGH_WITNESSES = 30
_MOST_UNSUPPORTED = 0.05


class Backtest:
    """The tenant's traffic and capacities, with the log's customers and rewards."""

    def __init__(
        self,
        catalog: Catalog,
        evidence: Evidence,
        logged: int,
        delay: int = 0,
        horizons: int = 1,
        warm_share: float = 0.0,
    ) -> None:
        """`logged` is the log's length, of which `evidence` may be a sample."""
        self.catalog, self.evidence, self.logged = catalog, evidence, logged
        self.warm_share = warm_share
        self._stated = [kind.arrival_rate for kind in catalog.document.customer_types.values()]
        self.has_rates = self._stated[0] is not None
        rewards = Law(evidence.means, "exact")
        self.world = World(catalog, rewards, self._rates(), delay=delay, horizons=horizons)

    def _rates(self) -> FloatArray:
        """The tenant's rates, or else the log's mix of types, taken as one horizon's traffic."""
        if self.has_rates:
            return rate_table(self._stated)
        horizon = self.catalog.document.horizon
        window = horizon.window_at(0.0)
        length = window.ends - window.starts if window else horizon.periods or 1
        if horizon.is_endless:
            length = USUAL_DAYS * 86_400
        rows = np.bincount(self.evidence.types, minlength=len(self.catalog.types))
        return rate_table((rows * (self.logged / len(self.evidence) / length)).tolist())

    @property
    def usual_runs(self) -> int:
        return min(10, max(2, _USUAL_ARRIVALS // max(self.world.size, 1)))

    def parts(self, runs: int) -> int:
        """Into how many the rows are cut, so that runs shorter than the log use all of it."""
        if not self.evidence.has_own_rows:
            return 1
        scored = (1 - self.warm_share) * len(self.evidence)
        return min(runs, max(1, int(scored / max(self.world.size, 1))))

    def replays(self, candidate: Candidate, seeds: range) -> list[Replay]:
        """Each policy meets the same arrivals and rows in the run with the same seed."""
        parts, inputs = self.parts(len(seeds)), (self.world, self.evidence, candidate)
        return [
            Replay(
                *inputs, seed, seed - n % parts, n % parts, parts, self.warm_share, self.has_rates
            )
            for n, seed in enumerate(seeds)
        ]


@dataclass(frozen=True)
class Judged:
    """One policy's runs, of which each `disjoint` in turn were scored on different rows."""

    candidate: Candidate
    runs: Sequence[Run]
    disjoint: int

    def reward(self) -> Estimate:
        return self._estimate([(run,) for run in self.runs])

    def gain_over(self, other: "Judged") -> Estimate:
        return self._estimate(list(zip(self.runs, other.runs, strict=True)))

    def _estimate(self, terms: Sequence[Sequence[Run]]) -> Estimate:
        """The mean over runs of a first policy's reward, less a second's if there is one."""
        totals, variances, modelled = [], [], []
        for runs in terms:
            signed = list(zip((1.0, -1.0), runs, strict=False))
            totals.append(sum(sign * run.score.total for sign, run in signed))
            errors = sum(sign * run.score.errors.astype(float) for sign, run in signed)
            variances.append(float(np.sum(np.square(errors))))
            modelled.append(sum(sign * run.outcome.earned.sum() for sign, run in signed))
        # The luck of the traffic and of learning, which more runs do even out.
        luck = float(np.std(modelled, ddof=1)) / math.sqrt(len(terms)) if len(terms) > 1 else 0.0
        error = math.hypot(error_of_mean(variances, self.disjoint), luck)
        return Estimate(float(np.mean(totals)), DEVIATIONS * error)

    def unsupported(self) -> float:
        """The share of its assignments that rest on the model alone, if that is beyond doubt."""
        share = float(np.mean([run.score.unsupported for run in self.runs]))
        error = error_of_mean([run.score.unsupported_error**2 for run in self.runs], self.disjoint)
        return share if share > max(_MOST_UNSUPPORTED, 3 * error) else 0.0

    def is_thin(self) -> bool:
        witnesses = np.mean([run.score.witnesses for run in self.runs]) * self.disjoint
        return bool(witnesses < _ENOUGH_WITNESSES)
