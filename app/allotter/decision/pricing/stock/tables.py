"""What each stock of each resource is worth, by the number of customers still to come."""

import math
from bisect import bisect_right
from collections.abc import Mapping

import numpy as np

from allotter.decision.pricing.stock.program import Network, StockProgram
from allotter.tenant.catalog import Catalog, FloatArray, IntArray
from allotter.tenant.stock_limits import TABLE_ROWS, unit_sizes
from allotter.tenant.values import MILLIONTHS

_SALES_PER_STEP = 0.25
"""The program sells at most one unit in a step. Short steps make its demand nearly Poisson."""
_MOST_STEPS = 1_200
_DRIFT = 0.1
"""Tables are out of date when the rewards or the mix of customers have moved by this share."""


def solve_tables(
    catalog: Catalog, rewards: FloatArray, demand: FloatArray, left: IntArray
) -> dict[str, FloatArray]:
    """The arrays of `StockTables`. `demand` is stretches of time × types; `left` in millionths."""
    sizes = np.array(unit_sizes(catalog.document), dtype=np.int64)
    uses = catalog.exact_uses[catalog.pair_product] // sizes
    units = catalog.capacity // sizes * uses.any(axis=0)
    wants = np.zeros((len(catalog.types), len(sizes)), dtype=bool)
    np.logical_or.at(wants, catalog.pair_type, uses > 0)

    load = float((demand.sum(axis=0) @ wants).max(initial=0.0))
    steps = _equal_steps(demand, min(_MOST_STEPS, math.ceil(load / _SALES_PER_STEP) + 1))
    program = StockProgram(Network(catalog.pair_type, uses, units))
    values = program.solve(rewards, steps, np.clip(left // sizes, 0, units))[::-1]
    to_come = np.vstack((np.zeros(len(wants)), steps[::-1].cumsum(axis=0)))
    # Values change fastest near the end, so the rows are densest there.
    rows = np.unique(np.round(np.linspace(0, 1, TABLE_ROWS) ** 1.5 * len(steps)).astype(int))
    return {"values": values[rows], "to_come": to_come[rows], "rewards": rewards.copy()}


def _equal_steps(demand: FloatArray, steps: int) -> FloatArray:
    """The same arrivals in the same order, with equally many in each step."""
    sums = np.vstack((np.zeros(demand.shape[1]), demand.cumsum(axis=0)))
    totals = sums.sum(axis=1)
    edges = np.linspace(0, totals[-1], steps + 1)
    return np.diff(np.column_stack([np.interp(edges, totals, each) for each in sums.T]), axis=0)


class StockTables:
    """Looks up the arrays of `solve_tables`.

    Time is told by the customers to come, so tables hold when traffic is higher or lower overall.
    """

    def __init__(self, catalog: Catalog, arrays: Mapping[str, FloatArray]) -> None:
        self._catalog, self._sizes = catalog, unit_sizes(catalog.document)
        self._values = arrays["values"]  # rows × resources × units left
        self._to_come = arrays["to_come"]  # rows × types, rising
        self._rewards = arrays["rewards"]  # per pair
        self._totals: list[float] = self._to_come.sum(axis=1).tolist()

    def cost(self, to_come: float, resource: int, left: int, amount: int) -> float:
        """The reward that later customers lose if `amount` of what is `left` goes now."""
        row, part = self._row(to_come)
        size = self._sizes[resource]
        before, after = left // size, max(0, left - amount) // size
        top, value = self._values.shape[2] - 1, self._values.item
        before, after = min(before, top), min(after, top)
        near = value(row, resource, before) - value(row, resource, after)
        far = value(row + 1, resource, before) - value(row + 1, resource, after)
        return near + part * (far - near)

    def unit_prices(self, to_come: float, left: IntArray) -> FloatArray:
        """Per resource: the reward per unit that its next sale must bring."""
        return np.array(
            [
                self.cost(to_come, resource, max(rest, size), size) / size * MILLIONTHS
                for resource, (rest, size) in enumerate(
                    zip(left.tolist(), self._sizes, strict=True)
                )
            ]
        )

    def are_current(self, rewards: FloatArray, demand: FloatArray) -> bool:
        """Whether they were made for about these rewards, and this demand per type."""
        total = float(demand.sum())
        row, part = self._row(total)
        assumed = (1 - part) * self._to_come[row] + part * self._to_come[row + 1]
        if np.abs(demand - assumed).sum() > _DRIFT * total + 2:
            return False
        weights = demand[self._catalog.pair_type]
        moved = np.abs(rewards - self._rewards) @ weights
        return bool(moved <= _DRIFT * (np.abs(self._rewards) @ weights))

    def _row(self, to_come: float) -> tuple[int, float]:
        totals = self._totals
        row = min(max(bisect_right(totals, to_come), 1), len(totals) - 1) - 1
        part = (to_come - totals[row]) / (totals[row + 1] - totals[row] or 1.0)
        return row, min(1.0, max(0.0, part))
