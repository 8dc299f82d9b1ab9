"""The service's default policy as a player, with its ledger kept a block at a time."""

import numpy as np

from allotter.decision.policy import Policy
from allotter.ledger.ledger import Ledger
from allotter.tenant.catalog import Catalog, FloatArray, IntArray
from allotter.tenant.document import TenantDocument
from allotter.tenant.validation import validated
from allotter.tenant.values import MILLIONTHS
from benchmarks.gauntlet.planner import Planner, block_size, until_grown
from benchmarks.gauntlet.play import REFUSED
from benchmarks.gauntlet.worlds import World


class Default(Planner):
    """The service's learner, forecast and LP, with no setting changed."""

    def __init__(self, world: World) -> None:
        super().__init__(world)
        self._sums = np.zeros((4, world.law.means.size))  # the ledger's, for every cell
        self._trials = np.zeros(world.law.means.size)
        self._arrivals = self._lessons = 0
        self._open()

    def _open(self) -> None:
        catalog = Catalog(validated(TenantDocument, self.world.document(self._arrivals)))
        self._policy, self._ledger = Policy(catalog), Ledger(catalog)
        self._pair_cells = catalog.pair_type * self.shape[1] + catalog.pair_product

    def _current_ledger(self) -> Ledger:
        ledger = self._ledger
        ledger.sums, ledger.lessons = self._sums[:, self._pair_cells], self._lessons
        ledger.arrivals = ledger.lifetime = self._arrivals
        ledger.used = ((self.world.capacity - self.left) * MILLIONTHS).astype(np.int64)
        return ledger

    def assign(self, first: int, types: IntArray) -> IntArray:
        outlook = self._policy.look(self._current_ledger(), 0.0)
        assert outlook.plan
        self._ledger.memo = outlook.memo
        shares = np.zeros(self.shape)
        shares.ravel()[self._pair_cells] = outlook.plan.shares

        types = types[: block_size(first, self.world.arrivals)]
        products = self.draw(shares, types)
        cells = np.where(products == REFUSED, REFUSED, types * self.shape[1] + products)
        products = self.give(first, types, products[: until_grown(cells, self._trials)])
        self._arrivals += len(products)
        served = first + (products != REFUSED).nonzero()[0]
        given = np.bincount(self.cells[served], minlength=len(self._trials))
        self._trials += given
        if (default := self.world.default_reward) is None:
            self._sums[3] += given
        else:
            self._sums[:3] += np.outer(default ** np.arange(3), given)
            self._lessons += len(served)
        return products

    def feedback(self, arrivals: IntArray, rewards: FloatArray) -> None:
        cells, default = self.cells[arrivals], self.world.default_reward
        for power in range(3):
            replaced = 0.0 if default is None else default**power
            np.add.at(self._sums[power], cells, rewards**power - replaced)
        if default is None:
            np.add.at(self._sums[3], cells, -1.0)
        self._lessons += len(arrivals)

    def add_last_product(self) -> None:
        super().add_last_product()
        self._open()

    def intervals(self) -> tuple[FloatArray, FloatArray]:
        beliefs = self._policy.look(self._current_ledger(), 0.0).beliefs
        return beliefs.estimate.reshape(self.shape), 1.96 * beliefs.spread.reshape(self.shape)
