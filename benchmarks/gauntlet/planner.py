"""What the gauntlet's players share: serving a block of customers from one plan."""

import numpy as np

from allotter.tenant.catalog import FloatArray, IntArray
from benchmarks.gauntlet.play import REFUSED
from benchmarks.gauntlet.worlds import World


class Planner:
    """Keeps the capacity left and each decision's pair, as a cell of types × products."""

    def __init__(self, world: World) -> None:
        self.world, self.random = world, np.random.default_rng([world.seed, 2])
        self.shape = world.law.means.shape
        self.left = world.capacity.copy()
        self.offered = np.ones(len(world.uses), dtype=bool)
        self.offered[-1] = not world.last_product_from
        self.released = 0
        self.cells = np.full(world.arrivals, REFUSED)
        self._uses = np.vstack((world.uses, np.zeros(len(self.left))))  # REFUSED picks the last.

    def draw(self, shares: FloatArray, types: IntArray) -> IntArray:
        """A product for each customer, by the plan's shares as types × products."""
        luck = self.random.random((len(types), 1))
        products: IntArray = (shares.cumsum(axis=1)[types] <= luck).sum(axis=1)
        products[products == self.shape[1]] = REFUSED
        return products

    def give(self, first: int, types: IntArray, products: IntArray) -> IntArray:
        """Takes the capacity. The block ends with a refusal where a resource runs out."""
        if len(self.left):
            taken = self._uses[products].cumsum(axis=0)
            if (taken[-1] > self.left).any():
                products = products[: (taken > self.left).any(axis=1).argmax() + 1]
                products[-1] = REFUSED
            self.left -= self._uses[products].sum(axis=0)
        cells = types[: len(products)] * self.shape[1] + products
        self.cells[first : first + len(products)] = np.where(products == REFUSED, REFUSED, cells)
        return products

    def feedback(self, arrivals: IntArray, rewards: FloatArray) -> None:
        """Ignored, unless the player learns."""

    def release(self, arrivals: IntArray) -> None:
        self.released += len(arrivals)
        self.left += self._uses[self.cells[arrivals] % self.shape[1]].sum(axis=0)

    def expire(self, arrivals: IntArray) -> None:
        """Ignored, unless the player counts open decisions."""

    def add_last_product(self) -> None:
        self.offered[-1] = True

    def intervals(self) -> tuple[FloatArray, FloatArray] | None:
        return None


def block_size(first: int, arrivals: int) -> int:
    """3% of the arrivals so far, or a fifth of those to come if that is less, and at least 4."""
    return max(4, min(first * 3 // 100, (arrivals - first) // 5))


def until_grown(cells: IntArray, trials: FloatArray) -> int:
    """How many customers of a block come until some pair has had a quarter more trials.

    An upper bound falls with each trial, so holding its plan for longer would overstate what
    exploring costs.
    """
    allowed = trials // 4 + 1
    grown = np.bincount(cells + 1, minlength=len(trials) + 1)[1:] > allowed
    ends = ((cells == cell).nonzero()[0][int(allowed[cell])] for cell in grown.nonzero()[0])
    return int(min(ends, default=len(cells)))
