"""The gain over a holdout, with an interval that may be looked at after every decision.

The estimate is the policy group's mean reward less the holdout's. A holdout decision that was made
at share s weighs (1 - s) / s, so the holdout stands for the policy's own arrivals even if the share
and the rewards both changed on the way.

The variance is the jackknife's over hashed buckets of customers, so a customer who returns is not
counted as a new sample. The interval is the asymptotic confidence sequence of Waudby-Smith, Arbour,
Sinha, Kennedy and Ramdas, "Time-uniform central limit theory and asymptotic confidence sequences",
widened for skewed rewards and for rewards that are still to come.
"""

import math
from typing import NamedTuple

import numpy as np

from allotter.tenant.catalog import FloatArray

BUCKETS = 256

_ALPHA = 0.05
_MIN_ARRIVALS = 100
_MIN_BUCKETS = 20
_PRIOR_ARRIVALS = 150
"""1 / ρ² of the normal mixture. It keeps the interval within 1.8 times a fixed-sample one from
about 200 to 90,000 arrivals in the smaller group."""
_MAX_AGE = 0.2
"""Once the typical reward takes this share of the experiment to come, too many are unseen."""


class GroupSums(NamedTuple):
    """One group's sums, each with buckets as its last axis. All but `arrivals` are weighted."""

    arrivals: FloatArray
    weight: FloatArray
    squared_weight: FloatArray
    reward: FloatArray  # a refusal, a release and a missing report earn 0 or the default
    reported: FloatArray  # decisions with a report
    awaited: FloatArray  # open decisions with neither a report nor a default reward
    reported_reward: FloatArray  # what reports added to `reward`
    reward_age: FloatArray  # the same, times the arrivals that each took to come


class Interval(NamedTuple):
    """NaN while too little is known."""

    estimate: FloatArray
    low: FloatArray
    high: FloatArray


def holdout_weight(share: float) -> float:
    """How many of the policy's arrivals one arrival of the holdout stands for."""
    return (1 - share) / share


class _Group:
    """A group's mean reward, and what its buckets say of that mean's error."""

    def __init__(self, sums: GroupSums) -> None:
        self.sums = sums
        self.weight = weight = sums.weight.sum(axis=-1)
        self.mean = sums.reward.sum(axis=-1) / weight
        self.size = weight**2 / sums.squared_weight.sum(axis=-1)  # Kish's effective sample size
        # How far the mean moves if a bucket is left out.
        residuals = sums.reward - self.mean[..., None] * sums.weight
        self.influence = residuals / (weight[..., None] - sums.weight)
        squares = self.influence**2
        self.variance = squares.sum(axis=-1)
        self.third_moment = (squares * self.influence).sum(axis=-1)
        self.buckets = weight**2 / (sums.weight**2).sum(axis=-1)  # effective, as above

    def to_come(self, arrivals: FloatArray) -> FloatArray:
        """What late reports may yet add to the mean, `arrivals` into the experiment."""
        sums = self.sums
        reward, reports = sums.reported_reward.sum(axis=-1), sums.reported.sum(axis=-1)
        awaited = sums.awaited.sum(axis=-1)
        # Sums that should be 0 may hold a rounding error.
        unseen = np.where(awaited > 1e-6, np.nan, 0.0)
        counted = np.where(reports > 1e-6, awaited * reward / reports, unseen)
        # Little's law finds those that no count shows, as under a default reward. It is doubled
        # because the delays seen so far are the short ones.
        aged = sums.reward_age.sum(axis=-1) / arrivals
        inferred = 2 * aged
        larger = np.where(np.abs(inferred) > np.abs(counted), inferred, counted)
        spread = np.sqrt(self.variance) * self.weight  # Net rewards may sum to about 0.
        too_early = np.abs(aged) > _MAX_AGE * np.maximum(np.abs(reward), spread)
        return np.where(too_early, np.nan, larger / self.weight)


def lift(policy: GroupSums, holdout: GroupSums) -> Interval:
    """The gain per arrival of the policy's group. Leading axes of the sums are kept."""
    with np.errstate(all="ignore"):
        ours, theirs = _Group(policy), _Group(holdout)
        estimate = ours.mean - theirs.mean
        variance = ((ours.influence - theirs.influence) ** 2).sum(axis=-1)
        critical = _critical_value(ours, theirs)
        skew = _jump(ours, theirs) * (1 / ours.size - 1 / theirs.size)
        # Rewards that have not varied yet still leave room for a rare one: the rule of three.
        rare = np.abs(estimate) / np.minimum(ours.size, theirs.size)
        below, above = (_reach(critical, variance, rare + side * skew) for side in (-1, 1))
        arrivals = (policy.arrivals + holdout.arrivals).sum(axis=-1)
        late = ours.to_come(arrivals) - theirs.to_come(arrivals)
        low, high = estimate - below + np.minimum(late, 0), estimate + above + np.maximum(late, 0)
        known = (
            (np.minimum(ours.size, theirs.size) >= _MIN_ARRIVALS)
            & (
                np.minimum(*((g.weight > 0).sum(axis=-1) for g in (policy, holdout)))
                >= _MIN_BUCKETS
            )
            & (high - low > 1e-9 * np.abs(ours.mean))  # Equal rewards show nothing of their spread.
        )
    return Interval(*(np.where(known, each, np.nan) for each in (estimate, low, high)))


def _critical_value(ours: _Group, theirs: _Group) -> FloatArray:
    """Standard errors to either side: about 3.1, where a single look takes 1.96."""
    from scipy.special import ndtr, stdtrit

    time = 1 / (1 / ours.size + 1 / theirs.size) / _PRIOR_ARRIVALS
    normal = np.sqrt((1 + 1 / time) * (np.log1p(time) - 2 * math.log(_ALPHA)))
    # A few busy customers leave the variance itself unsure.
    freedom = np.maximum(np.minimum(ours.buckets, theirs.buckets) - 1, 1)
    critical: FloatArray = -stdtrit(freedom, ndtr(-normal))
    return critical


def _jump(ours: _Group, theirs: _Group) -> FloatArray:
    """The signed size of the rare rewards that carry the variance: third moment over second.

    It is taken from both groups together, since the small one has seldom met them.
    """
    third = sum(group.third_moment * group.size**3 for group in (ours, theirs))
    second = sum(group.variance * group.size**2 for group in (ours, theirs))
    return np.asarray(np.nan_to_num(third / second))


def _reach(critical: FloatArray, variance: FloatArray, growth: FloatArray) -> FloatArray:
    """The d at which d² = critical² × (variance + d × growth / 3).

    A group that has missed the rare large rewards has both a low mean and a low variance, so the
    variance must grow with the distance d to the truth. Where it would shrink, it shrinks half as
    fast, because one outlier can make the skew.
    """
    half = critical**2 * np.maximum(growth, growth / 2) / 6
    reach: FloatArray = half + np.sqrt(half**2 + critical**2 * variance)
    return reach
