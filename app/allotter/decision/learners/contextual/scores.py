"""Calibrates the caller's scores: reward = slope × score + level + the pair's own offset.

Before any evidence the slope is 1 and the rest 0, so scores are taken as they are. Scores that say
nothing get a slope of 0, and the offsets then carry each pair's mean.
"""

from dataclasses import dataclass

import numpy as np

from allotter.tenant.catalog import FloatArray, IntArray

_SLOPE_VARIANCE = 0.25
_OFFSETS = 0.05
"""Before any evidence, the offsets' variance is this share of the rewards'."""
_ROUNDS = 5


@dataclass(frozen=True)
class ScoreRegression:
    """The posterior."""

    slope: float
    levels: FloatArray  # per pair: the level and its offset
    variance: FloatArray  # per pair, of that


def calibrate(
    pairs: int, pair: IntArray, score: FloatArray, reward: FloatArray, weight: FloatArray
) -> ScoreRegression:
    count = np.bincount(pair, weight, pairs)
    mean_score, mean_reward = (
        np.bincount(pair, weight * each, pairs) / np.maximum(count, 1e-300)
        for each in (score, reward)
    )
    x, y = score - mean_score[pair], reward - mean_reward[pair]
    xx, xy, yy = (float(weight @ each) for each in (x * x, x * y, y * y))
    total, freedom = float(count.sum()), max(0.0, float(count.sum() - np.minimum(count, 1).sum()))
    centre, level = float(count @ mean_score) / total, float(count @ mean_reward) / total
    # Equal rewards show no noise, and the scores' errors then stand in for it.
    spread = float(weight @ (reward - level) ** 2) / total
    spread = spread or float(weight @ (reward - score) ** 2) / total or 1e-200

    slope, noise, offsets = 1.0, spread, _OFFSETS * spread
    rows = np.column_stack((mean_score - centre, np.ones(pairs)))
    for _ in range(_ROUNDS):
        precision = count / (noise + count * offsets)
        prior = np.diag([1 / _SLOPE_VARIANCE + xx / noise, 1 / (spread + (level - centre) ** 2)])
        pull = [1 / _SLOPE_VARIANCE + xy / noise, prior[1, 1] * centre]
        system = prior + (rows.T * precision) @ rows
        slope, level = np.linalg.solve(system, pull + (precision * mean_reward) @ rows).tolist()
        determined = offsets * precision
        own = determined * (mean_reward - rows @ [slope, level])
        noise = (max(0.0, yy - 2 * slope * xy + slope * slope * xx) + spread) / (freedom + 1)
        offsets = (float(own @ own) + _OFFSETS * spread) / (float(determined.sum()) + 1)
    return ScoreRegression(slope, level - slope * centre + own, offsets * (1 - determined))
