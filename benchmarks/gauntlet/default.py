"""The service's default policy as a player, with its ledger kept a block at a time."""

import numpy as np

from allotter.decision.algorithms.algorithm import AllocationProblem
from allotter.decision.learners.beliefs import Prediction
from allotter.decision.policy import Policy
from allotter.decision.pricing.lp.program import Program
from allotter.decision.request import Request
from allotter.ledger import fits
from allotter.ledger.ledger import Evidence, Ledger
from allotter.ledger.rows import Head
from allotter.tenant.catalog import Catalog, FloatArray, IntArray
from allotter.tenant.document import TenantDocument
from allotter.tenant.validation import validated
from allotter.tenant.values import MILLIONTHS
from benchmarks.gauntlet.planner import Planner, block_size, until_grown
from benchmarks.gauntlet.play import REFUSED
from benchmarks.gauntlet.worlds import World


class Default(Planner):
    """The service's learner and LP, with no setting changed."""

    def __init__(self, world: World) -> None:
        super().__init__(world)
        self._sums = np.zeros((len(Evidence._fields), world.law.means.size))  # for every cell
        self._evidence = Evidence(*self._sums)
        self._arrivals = self._updates = 0
        self._ledger: Ledger | None = None
        self._open()

    def _open(self) -> None:
        catalog = Catalog(validated(TenantDocument, self.world.document(self._arrivals)))
        kept = self._ledger.fits if self._ledger else {}
        self._policy, self._ledger = Policy(catalog), Ledger(catalog)
        self._ledger.fits = {n: fit for n, fit in kept.items() if n not in fits.OF_DOCUMENT}
        self._pair_cells = catalog.pair_type * self.shape[1] + catalog.pair_product
        self._program = Program(
            len(catalog.types), catalog.pair_type, catalog.pair_product, catalog.uses
        )

    def _predict(self) -> tuple[Ledger, FloatArray, Prediction]:
        ledger, arrivals = self._ledger, self._arrivals
        assert ledger
        ledger.sums = self._sums[:, self._pair_cells]
        ledger.head = Head(arrivals=arrivals, total_arrivals=arrivals, reward_updates=self._updates)
        ledger.usage[0] = (self.world.capacity - self.left) * MILLIONTHS
        demand = self.world.mix * (self.world.arrivals - arrivals)
        return ledger, demand, self._policy.predict(ledger, Request(0), demand)

    def assign(self, first: int, types: IntArray) -> IntArray:
        (ledger, demand, prediction), evidence = self._predict(), self._evidence
        stock = self._policy.eligibility.policy_shelf.stock(ledger, 0.0)
        kept = 1 - self.released / (evidence.given.sum() + 20)
        plan = AllocationProblem(self._program, stock, demand * kept, demand.copy).solve(
            prediction.values
        )
        shares = np.zeros(self.shape)
        shares.ravel()[self._pair_cells] = plan.shares

        types = types[: block_size(first, self.world.arrivals)]
        products = self.draw(shares, types)
        cells = np.where(products == REFUSED, REFUSED, types * self.shape[1] + products)
        products = self.give(first, types, products[: until_grown(cells, evidence.given)])
        self._arrivals += len(products)
        served = first + (products != REFUSED).nonzero()[0]
        given = np.bincount(self.cells[served], minlength=len(evidence.given))
        evidence.given[:] += given
        if (default := self.world.default_reward) is None:
            evidence.pending[:] += given
        else:
            for power, row in enumerate(self._powers()):
                row += default**power * given
            self._updates += len(served)
        return products

    def _powers(self) -> tuple[FloatArray, ...]:
        evidence = self._evidence
        return evidence.count, evidence.total, evidence.squares, evidence.cubes

    def feedback(self, arrivals: IntArray, rewards: FloatArray) -> None:
        cells, default = self.cells[arrivals], self.world.default_reward
        for power, row in enumerate(self._powers()):
            np.add.at(row, cells, rewards**power - (0.0 if default is None else default**power))
        if default is not None:
            np.add.at(self._evidence.reports, cells, 1.0)
            np.add.at(self._evidence.waited, cells, self._arrivals - 1 - arrivals)
        self.expire(arrivals)
        self._updates += len(arrivals)

    def release(self, arrivals: IntArray) -> None:
        super().release(arrivals)
        self.expire(arrivals)

    def expire(self, arrivals: IntArray) -> None:
        if self.world.default_reward is None:
            np.add.at(self._evidence.pending, self.cells[arrivals], -1.0)

    def add_last_product(self) -> None:
        super().add_last_product()
        self._open()

    def intervals(self) -> tuple[FloatArray, FloatArray]:
        ledger, _, prediction = self._predict()
        margins = self._policy.learner.margins(ledger, 0.0, prediction.beliefs)
        return prediction.beliefs.estimate.reshape(self.shape), margins.reshape(self.shape)
