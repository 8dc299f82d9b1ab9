"""The true rewards of a simulated world.

A reward depends only on the pair and on the customer's luck, a number between 0 and 1. Policies
that are compared therefore meet the same lucky and unlucky customers.
"""

import math
from dataclasses import dataclass
from statistics import NormalDist
from typing import Literal, Protocol

import numpy as np

from allotter.logs.reward_log import RewardLog
from allotter.tenant.catalog import FloatArray

Distribution = Literal["exact", "bernoulli", "normal", "uniform", "lognormal"]

_normal = NormalDist().inv_cdf


class Rewards(Protocol):
    """Each pair's true mean, and draws around it."""

    @property
    def means(self) -> FloatArray:
        """Per pair."""

    def draw(self, pair: int, luck: float, effect: float = 0.0) -> float:
        """`effect` is what the customer's context adds to the mean."""

    def moved(self, means: FloatArray, effects: FloatArray) -> FloatArray:
        """The means of such draws."""


@dataclass(frozen=True)
class Law:
    """Rewards that scatter around their means by one distribution."""

    means: FloatArray
    distribution: Distribution
    spread: float = 0.0

    def moved(self, means: FloatArray, effects: FloatArray) -> FloatArray:
        return (
            np.clip(means + effects, 0, 1) if self.distribution == "bernoulli" else means + effects
        )

    def draw(self, pair: int, luck: float, effect: float = 0.0) -> float:
        mean, spread = float(self.means[pair]) + effect, self.spread
        match self.distribution:
            case "exact":
                return mean
            case "bernoulli":
                return float(luck > 1 - mean)
            case "uniform":
                return mean + spread * (2 * luck - 1)
            case "normal":
                return mean + spread * _normal(luck)
            case "lognormal":
                return mean * math.exp(spread * _normal(luck) - spread * spread / 2)


class Resampled:
    """The reward of a random row of the same pair. `otherwise` is for pairs with no row."""

    def __init__(self, log: RewardLog, otherwise: FloatArray) -> None:
        self.rows = np.bincount(log.pairs, minlength=len(otherwise))
        totals = np.bincount(log.pairs, log.rewards, len(otherwise))
        self.means: FloatArray = np.where(self.rows, totals / np.maximum(self.rows, 1), otherwise)
        # Sorted within a pair, so that a customer who is lucky with one product is with another.
        self._rewards = log.rewards[np.lexsort((log.rewards, log.pairs))]
        self._first = np.cumsum(self.rows) - self.rows

    def moved(self, means: FloatArray, effects: FloatArray) -> FloatArray:
        return means + effects

    def draw(self, pair: int, luck: float, effect: float = 0.0) -> float:
        if rows := int(self.rows[pair]):
            return float(self._rewards[self._first[pair] + int(luck * rows)]) + effect
        return float(self.means[pair]) + effect
