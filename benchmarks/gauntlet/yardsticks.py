"""The players that the default learner is measured against."""

import numpy as np

from allotter.decision.pricing.lp.program import Program
from allotter.tenant.catalog import FloatArray, IntArray
from benchmarks.gauntlet.planner import Planner, block_size
from benchmarks.gauntlet.play import REFUSED
from benchmarks.gauntlet.worlds import World


class Random(Planner):
    """Any product whose resources are not being used faster than customers come."""

    def assign(self, first: int, types: IntArray) -> IntArray:
        world = self.world
        types = types[: max(1, world.arrivals // 200)]
        on_pace = self.left >= world.capacity * (1 - (first + len(types)) / world.arrivals)
        offers = self.offered & (world.uses <= self.left * on_pace).all(axis=1)
        shares = np.broadcast_to(offers / max(offers.sum(), 1), self.shape)
        return self.give(first, types, self.draw(shares, types))


class Baseline(Planner):
    """Thompson sampling for each pair alone, and the service's LP on the samples.

    A pair's mean is normal around its own average. It starts with one imagined reward, which has
    the mean and the variance of its type's rewards. Samples are drawn anew for each block, and its
    blocks are half the usual size.
    """

    def __init__(self, world: World) -> None:
        super().__init__(world)
        types, products = self.shape
        pair_type, pair_product = np.divmod(np.arange(types * products), products)
        self._program = Program(types, pair_type, pair_product, world.uses)
        self._sums = np.zeros((3, types * products))  # of 1, the reward and its square

    def assign(self, first: int, types: IntArray) -> IntArray:
        world = self.world
        types = types[: block_size(first, world.arrivals) // 2]
        usable = self.offered & (world.uses <= self.left).all(axis=1)
        values, demand = self._sample() * usable, world.mix * (world.arrivals - first)
        shares = self._program.solve(values.ravel(), self.left, demand).shares
        products = self.give(first, types, self.draw(shares.reshape(self.shape), types))
        if world.default_reward is not None:
            self._add(first + (products != REFUSED).nonzero()[0], world.default_reward, 1)
        return products

    def feedback(self, arrivals: IntArray, rewards: FloatArray) -> None:
        self._add(arrivals, rewards, 1)
        if self.world.default_reward is not None:
            self._add(arrivals, self.world.default_reward, -1)

    def _add(self, arrivals: IntArray, rewards: FloatArray | float, sign: int) -> None:
        for power, sums in enumerate(self._sums):
            np.add.at(sums, self.cells[arrivals], sign * rewards**power)

    def _sample(self) -> FloatArray:
        sums = self._sums.reshape(3, *self.shape)
        of_type = sums.sum(axis=2, keepdims=True)
        mean, square = of_type[1:] / np.maximum(of_type[0], 1)
        variance = square - mean**2
        variance = np.where(variance > 1e-9 * square, variance, np.where(square > 0, square, 1.0))
        count = sums[0] + 1
        estimate = (sums[1] + mean) / count
        noise = np.maximum((sums[2] + mean**2 + variance) / count - estimate**2, 0.0)
        sample: FloatArray = self.random.normal(estimate, np.sqrt(noise / count))
        return sample
