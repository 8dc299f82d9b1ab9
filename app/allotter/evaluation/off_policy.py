"""What a policy would have earned, from a log that another policy wrote.

The estimator is the doubly robust one of Dudík, Langford and Li, "Doubly Robust Policy Evaluation
and Learning" (2011). A model says what each choice earns. Where the log made the policy's choice,
the model's error is added, divided by the chance that the log had of making it. With the right
chances that is unbiased, however poor the model.
"""

import math
from collections.abc import Sequence

import numpy as np

from allotter.tenant.catalog import FloatArray, IntArray

DEVIATIONS = 1.96  # to either side, for a 95% interval


class DoublyRobust:
    """The model is each action's mean reward, and a row is judged by the mean of the others.

    `actions` is negative in a row that shows no reward. `pscore` is the chance that a row had of
    showing its action's reward.
    """

    def __init__(
        self, actions: IntArray, rewards: FloatArray, pscore: FloatArray, action_count: int
    ) -> None:
        shown = actions >= 0
        actions, rewards = actions * shown, np.where(shown, rewards, 0.0)
        self.weights: FloatArray = shown / pscore
        counts = np.bincount(actions, shown, action_count)
        weight = np.bincount(actions, self.weights, action_count)
        total = np.bincount(actions, self.weights * rewards, action_count)
        means = total / np.maximum(weight, 1e-300)
        # An action that was never tried must not look like the best one.
        self.untried = min(0.0, float(means.min()))
        self.means: FloatArray = np.where(counts > 0, means, self.untried)
        others = np.maximum(weight[actions] - self.weights, 1e-300)
        left_out = (total[actions] - self.weights * rewards) / others
        self.models: FloatArray = np.where(counts[actions] > 1, left_out, self.untried)
        self.corrections: FloatArray = shown * (
            self.models - self.means[actions] + self.weights * (rewards - self.models)
        )

    def scores(self, rows: IntArray, modelled: FloatArray, chances: FloatArray) -> FloatArray:
        """What a policy earns from each row's customer, by that row's evidence.

        `modelled` is what it earns by `means`, and `chances` its chance of the row's own action.
        """
        scores: FloatArray = modelled + chances * self.corrections[rows]
        return scores


def deviations(totals: FloatArray, weights: FloatArray, strata: IntArray) -> FloatArray:
    """Each row's part in the error of the sum of `totals`. Their squares sum to its variance.

    A row's total is its score times its weight. The weight of each stratum is taken as fixed.
    """
    rows = np.bincount(strata, weights > 0)
    means = np.bincount(strata, totals) / np.maximum(np.bincount(strata, weights), 1e-300)
    means[rows < 2] = 0.0  # A lone row shows nothing of its spread.
    unbiased = np.sqrt(np.maximum(rows, 2) / np.maximum(rows - 1, 1))
    errors: FloatArray = (totals - weights * means[strata]) * unbiased[strata]
    return errors


def error_of_mean(variances: Sequence[float], disjoint: int) -> float:
    """The most that the standard error of the runs' mean can be.

    Each `disjoint` runs in turn were scored on different rows, so their errors are independent.
    Beyond that they share rows, and more runs do not make the log any longer.
    """
    starts = range(0, len(variances), disjoint)
    return sum(math.sqrt(sum(variances[k : k + disjoint])) for k in starts) / len(variances)
