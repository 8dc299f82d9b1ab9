"""The gauntlet's reward laws. Each turns the pairs' relative appeal into a distribution."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from allotter.tenant.catalog import FloatArray, IntArray


def log_uniform(random: Generator, low: float, high: float) -> float:
    return math.exp(random.uniform(math.log(low), math.log(high)))


@dataclass(frozen=True)
class Law:
    """A reward is a base, normal noise, a small prize of 1 and a large one, all times a scale.

    The arrays are rows × products. A row is usually a customer type.
    """

    base: FloatArray
    small_chance: FloatArray
    large_chance: FloatArray
    scale: FloatArray
    large_prize: float = 0.0  # its mean
    tail: float = 0.0  # the standard deviation of the large prize's logarithm
    noise: float = 0.0

    @property
    def means(self) -> FloatArray:
        return (self.base + self.small_chance + self.large_chance * self.large_prize) * self.scale

    def draw(self, rows: IntArray, random: Generator) -> FloatArray:
        """Customers × products. A customer who is lucky with one product is with the others."""
        small_luck, large_luck = random.random((2, len(rows), 1))
        normal = random.standard_normal((len(rows), 1))
        prize = self.large_prize * np.exp(self.tail * normal - self.tail**2 / 2)
        rewards = self.base[rows] + self.noise * normal + (small_luck < self.small_chance[rows])
        scaled: FloatArray = (
            rewards + prize * (large_luck < self.large_chance[rows])
        ) * self.scale[rows]
        return scaled


def _chances(appeal: FloatArray, random: Generator, low: float, high: float) -> FloatArray:
    """Between `low` and `high`, in proportion to the appeal where that range allows."""
    top = log_uniform(random, min(high, low / appeal.min()), high)
    return np.maximum(top * appeal, low)


def _clicks(appeal: FloatArray, random: Generator) -> Law:
    zero = 0 * appeal
    return Law(zero, _chances(appeal, random, 0.003, 0.5), zero, zero + 1)


def _net(appeal: FloatArray, random: Generator) -> Law:
    """A send costs 1. The average pair's sales bring in one to three times that."""
    chances, zero = _chances(appeal, random, 0.003, 0.5), 0 * appeal
    return Law(zero - 1, zero, chances, zero + 1, random.uniform(1, 3) / chances.mean())


def _constant(appeal: FloatArray, random: Generator) -> Law:
    """Some products always earn the same. The others, if any, earn as much in rare prizes."""
    steady = random.random(appeal.shape[1]) < random.choice([0.5, 0.5, 1.0])
    steady[random.integers(len(steady))] = True
    prize, zero = log_uniform(random, 5, 50), 0 * appeal
    return Law(appeal * steady, zero, appeal * ~steady / prize, zero + 1, prize)


def _heavy(appeal: FloatArray, random: Generator) -> Law:
    chances, zero = _chances(appeal, random, 0.01, 1.0), 0 * appeal
    return Law(zero, zero, chances, zero + 1, 1.0, tail=random.uniform(0.8, 1.8))


def _negative(appeal: FloatArray, random: Generator) -> Law:
    """Normal rewards, with a fifth to two thirds of the pairs losing money."""
    base, zero = appeal - np.quantile(appeal, random.uniform(0.2, 0.67)), 0 * appeal
    return Law(base, zero, zero, zero + 1, noise=appeal.std() * log_uniform(random, 0.3, 5))


def _mixed(appeal: FloatArray, random: Generator) -> Law:
    """Frequent clicks that say nothing of the rare purchases, which bring most of the reward."""
    clicks = np.broadcast_to(random.uniform(0.1, 0.4, appeal.shape[1]), appeal.shape)
    chances, zero = _chances(appeal, random, 0.003, 0.06), 0 * appeal
    return Law(zero, clicks, chances, zero + 1, random.uniform(0.3, 1) / chances.mean())


LAWS: dict[str, Callable[[FloatArray, Generator], Law]] = {
    "0/1": _clicks,
    "net of a cost": _net,
    "constant": _constant,
    "heavy-tailed": _heavy,
    "negative": _negative,
    "small and large": _mixed,
}
"""Each takes an appeal above 0 and up to 1, as rows × products."""
