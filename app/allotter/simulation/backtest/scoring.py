"""What a run's choices earn by the evidence of the rows that were dealt to them."""

from array import array
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from allotter.decision.selection.choice import Odds
from allotter.evaluation.off_policy import deviations
from allotter.simulation.backtest.dealing import Deal
from allotter.simulation.backtest.evidence import Evidence
from allotter.simulation.play import REFUSED
from allotter.tenant.catalog import Catalog, FloatArray, IntArray

_MOST_ODDS = 16


class Choices:
    """What each arrival got, and the odds of that draw, which have less noise than it."""

    def __init__(self) -> None:
        self.served, self.arrivals, self.pairs = array("q"), array("q"), array("q")
        self.chances = array("d")

    def add(self, served: int | None, odds: Odds) -> None:
        for pair, chance in odds.items() if len(odds) <= _MOST_ODDS else [(served, 1.0)]:
            if pair is not None:
                self.arrivals.append(len(self.served))
                self.pairs.append(pair)
                self.chances.append(chance)
        self.served.append(REFUSED if served is None else served)


@dataclass(frozen=True)
class Score:
    """A run's total reward, and how well the log supports it."""

    total: float
    errors: NDArray[np.float32]  # each row's part in the total's error
    unsupported: float = 0.0  # the share of the assignments for which no row stands
    unsupported_error: float = 0.0
    witnesses: float = np.inf  # how many equal rows the evidence for its assignments is worth


def _errors(dealt: Deal, scores: FloatArray, strata: IntArray) -> NDArray[np.float32]:
    totals = np.bincount(dealt.rows, dealt.weights * scores, len(strata))
    weights = np.bincount(dealt.rows, dealt.weights, len(strata))
    return deviations(totals.astype(float), weights.astype(float), strata).astype(np.float32)


def score_log(evidence: Evidence, dealt: Deal, strata: IntArray) -> Score:
    """What was done, with retired products too."""
    scores = evidence.earned[dealt.rows]
    return Score(float(dealt.weights @ scores), _errors(dealt, scores, strata))


def score_choices(
    catalog: Catalog, evidence: Evidence, dealt: Deal, strata: IntArray, choices: Choices
) -> Score:
    arrivals, pairs, chances = map(np.asarray, (choices.arrivals, choices.pairs, choices.chances))
    count, rows = len(choices.served), dealt.rows
    modelled = np.bincount(arrivals, chances * evidence.means[pairs], count).astype(float)

    # The policy's chance, at each link's arrival, of what the link's row shows.
    keys = np.append(arrivals * (catalog.pairs + 1) + pairs + 1, np.iinfo(np.int64).max)
    wanted = dealt.arrivals * (catalog.pairs + 1) + evidence.shown[rows] + 1
    order = np.argsort(keys)
    places = order[np.searchsorted(keys[order], wanted)]
    same = np.append(chances, 0)[places] * (keys[places] == wanted) * ~evidence.is_known[rows]

    scores = evidence.estimator.scores(rows, modelled[dealt.arrivals], same)
    total = float(modelled.sum() + dealt.weights @ (scores - modelled[dealt.arrivals]))
    errors = _errors(dealt, scores, strata)

    # Weighted by their chances, the rows that agree with the policy should be as many as its
    # assignments. They are fewer if it gives what the log never would.
    learned = np.bincount(arrivals, chances * ~catalog.known[pairs], count)
    if not learned.any():
        return Score(total, errors)
    standing = same * evidence.estimator.weights[rows]
    stands_for = np.bincount(rows, dealt.weights * standing)
    gaps = np.bincount(rows, dealt.weights * (learned[dealt.arrivals] - standing))
    return Score(
        total,
        errors,
        unsupported=float(learned.sum() - stands_for.sum()) / float(chances.sum()),
        unsupported_error=float(np.linalg.norm(gaps) / chances.sum()),
        witnesses=float(stands_for.sum() ** 2 / max(stands_for @ stands_for, 1e-300))
        * float(chances.sum() / learned.sum()),
    )
