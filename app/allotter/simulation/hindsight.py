"""The best plan in hindsight where customers differ, or resources have windows of their own."""

from dataclasses import dataclass

import numpy as np

from allotter.simulation.world import Crowd, World
from allotter.tenant.catalog import FloatArray, IntArray
from allotter.tenant.values import MILLIONTHS

_PENALTY = 1e4  # for a unit that a minimum lacks, in multiples of the largest reward per unit


@dataclass(frozen=True)
class Run:
    """All of a run's customers, with what each product would earn from them."""

    world: World
    types: IntArray
    means: FloatArray  # customers × products; 0 for one who releases, NaN where it is not allowed
    stays: FloatArray  # per customer, 0 if the assignment is released and otherwise 1
    windows: IntArray  # customers × resources: the number of the window that a use counts against
    times: FloatArray
    numbers: IntArray | None

    @classmethod
    def of(cls, world: World, crowds: list[Crowd]) -> "Run":
        catalog, calendar = world.catalog, world.catalog.calendar
        types, times = (
            np.concatenate([getattr(c, name) for c in crowds]) for name in ("types", "times")
        )
        table = np.full((len(catalog.types), len(catalog.products)), np.nan)
        table[catalog.pair_type, catalog.pair_product] = world.rewards.means
        means, stays, numbers = table[types], np.ones(len(types)), None
        if people := [crowd.people for crowd in crowds if crowd.people]:
            means = world.rewards.moved(means, np.concatenate([each.effects for each in people]))
            means[~np.concatenate([each.eligible for each in people])] = np.nan
            stays -= np.concatenate([each.releases for each in people])
            if listed := [each.numbers for each in people if each.numbers is not None]:
                numbers = np.concatenate(listed)

        horizons = np.arange(len(crowds)).repeat([len(crowd) for crowd in crowds])
        windows = np.tile(horizons[:, None], len(catalog.resources))
        for product, dates in enumerate([] if calendar.is_empty else calendar.product_dates):
            spans = [calendar.resource_dates[k] for k in catalog.exact_uses[product].nonzero()[0]]
            for starts, ends in (dates, *spans):
                means[(times < starts) | (times >= ends), product] = np.nan
        for resource in np.flatnonzero(calendar.has_own_window if len(times) else []).tolist():
            edges = calendar.windows(resource, times[0], times[-1])[:, 1]
            windows[:, resource] = np.searchsorted(edges[:-1], times, side="right")
        return cls(world, types, means * stays[:, None], stays, windows, times, numbers)

    def uses(self, customer: IntArray, product: IntArray) -> FloatArray:
        """What each assignment is expected to take in the end: assignments × resources."""
        world = self.world
        uses: FloatArray = world.catalog.uses[product] * self.stays[customer, None]
        if world.charges is not None:
            charged = world.charges[product] * self.means[customer, product][:, None]
            uses = np.where(np.isnan(charged), uses, charged)
        return uses

    def best(self) -> FloatArray:
        """Customers × products: the chance of each assignment in the best plan.

        A frequency cap is kept only within spans that do not overlap, which can flatter the plan.
        """
        from scipy import optimize, sparse

        catalog, plan = self.world.catalog, np.zeros(self.means.shape)
        is_capped = self.numbers is not None and catalog.document.frequency_caps
        own = np.arange(len(self.types)) * bool(is_capped)
        alike = np.column_stack(
            (np.nan_to_num(self.means, nan=-np.inf), self.stays, self.windows, own)
        )
        _, first, group, counts = np.unique(alike, True, True, True, axis=0)
        row, product = np.nonzero(~np.isnan(self.means[first]) & (self.stays[first, None] > 0))
        if not len(row):
            return plan
        customer, columns = first[row], np.arange(len(row))
        values, uses = self.means[customer, product], self.uses(customer, product)

        def limits(keys: IntArray, amounts: FloatArray) -> "sparse.csr_array":
            return sparse.csr_array((amounts, (np.unique(keys, return_inverse=True)[1], columns)))

        blocks = [(limits(row, np.ones(len(row))), counts[np.unique(row)])]
        floors = []
        for k in range(len(catalog.resources)):
            block = limits(self.windows[customer, k], uses[:, k])
            blocks.append((block, np.full(block.shape[0], catalog.capacity[k] / MILLIONTHS)))
            if catalog.minimum[k]:
                floors.append((-block, np.full(block.shape[0], -catalog.minimum[k] / MILLIONTHS)))
        for cap in catalog.document.frequency_caps.values() if self.numbers is not None else ():
            assert self.numbers is not None
            spans = np.column_stack((self.numbers, (self.times - self.times[0]) // cap.seconds))
            counted = np.isin(
                product, [catalog.product_index[p] for p in cap.products or catalog.products]
            )
            block = limits(
                np.unique(spans, return_inverse=True, axis=0)[1].ravel()[customer],
                counted.astype(float),
            )
            blocks.append((block, np.full(block.shape[0], cap.max)))

        matrices, bounds = zip(*blocks, *floors, strict=True)
        matrix, lacking = sparse.vstack(matrices), sum(len(bound) for _, bound in floors)
        slack = -sparse.eye_array(matrix.shape[0], lacking, k=lacking - matrix.shape[0])
        penalty = _PENALTY * np.abs(values).max() / uses[uses > 0].min(initial=1.0)
        costs = np.append(-values, np.full(lacking, penalty))
        found = optimize.linprog(
            costs, sparse.hstack((matrix, slack)), np.concatenate(bounds), method="highs-ipm"
        )
        if not found.success:
            raise ArithmeticError("the best plan in hindsight could not be found")
        plan[customer, product] = found.x[: len(row)] / counts[row]
        spread: FloatArray = plan[first[group.ravel()]]
        return spread
