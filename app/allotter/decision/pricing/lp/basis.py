"""A vertex of the allocation LP, and the test of whether it is optimal for new numbers."""

import numpy as np

from allotter.decision.pricing.lp.columns import Layout
from allotter.tenant.catalog import FloatArray, IntArray

TOLERANCE = 1e-11
"""Relative to the largest value, or to a row's own bound."""

_TABLE_AFTER = 2
"""A small basis that has held this many times is worth writing out as two matrices."""


class Basis:
    """Each type has one basic column, its key, that takes the demand the others leave.

    The other basic columns, the splits, are as many as the binding resources. So the matrix to
    invert has a row per binding resource, however many types there are.
    """

    def __init__(self, layout: Layout, basic: IntArray, binding: IntArray) -> None:
        """Raises LinAlgError if these columns and resources do not form a basis."""
        types, keys = layout.type_index[basic], np.full(layout.types, -1)
        keys[types] = basic
        splits = basic[keys[types] != basic]
        if len(basic) - len(splits) != layout.types or len(splits) != len(binding):
            raise np.linalg.LinAlgError
        self._layout, self._keys, self._splits, self._binding = layout, keys, splits, binding
        self._split_type = layout.type_index[splits]
        self._split_key = keys[self._split_type]
        self._key_uses = layout.uses[layout.product[keys]]
        self._swap_uses = layout.uses[layout.product[splits]] - self._key_uses[self._split_type]
        self._inverse = np.linalg.inv(self._swap_uses[:, binding])
        self._proven_for: FloatArray | None = None
        self._held = 0
        self._tables: tuple[FloatArray, FloatArray] | None = None

    def optimum(
        self, values: FloatArray, capacity: FloatArray, demand: FloatArray
    ) -> FloatArray | None:
        """The shares, if they and this basis's prices prove each other optimal.

        The prices are not checked again for the same array of values, which must not change.
        """
        if values is not self._proven_for:
            if self._tables:
                gaps = self._tables[0].dot(values)
            else:
                gaps = self._gaps(self._layout.with_refusals(values))
            # On short arrays, argmin takes a fifth of the time of min.
            least = gaps.item(gaps.argmin())
            if not least >= 0 and not least >= -TOLERANCE * abs(values.item(values.argmax())):
                return None
            self._proven_for = values
        shares = self.shares(capacity, demand)
        self._held += shares is not None
        if not self._tables and self._held == _TABLE_AFTER and self._layout.is_small:
            self._tables = self._tabulate()
        return shares

    def shares(self, capacity: FloatArray, demand: FloatArray) -> FloatArray | None:
        """The shares that use up the binding resources, or None if they are not feasible."""
        layout = self._layout
        if self._tables:
            amounts = self._tables[1].dot(np.concatenate((capacity, demand)))
        else:
            amounts = self._amounts(capacity, demand)
        if not amounts.item(amounts.argmin()) >= 0:
            if not (
                amounts >= -TOLERANCE * np.concatenate((demand[layout.type_index], capacity))
            ).all():
                return None
            amounts = np.maximum(amounts, 0.0)
        shares: FloatArray = amounts[: layout.pairs] / demand[layout.pair_type]
        return shares

    def prices(self, values: FloatArray) -> FloatArray:
        """The prices at which every split ties with its key. `values` include the refusals."""
        prices = np.zeros((self._layout.resources, *values.shape[1:]))
        prices[self._binding] = self._inverse.dot(values[self._splits] - values[self._split_key])
        return prices

    # The next two maps are linear, so applied to an identity matrix they give their own matrix.

    def _gaps(self, values: FloatArray) -> FloatArray:
        """How far each column is behind its type's key, then the prices. None may be negative."""
        prices = self.prices(values)
        margins = self._layout.margins(values, prices)
        keys = margins[self._keys].take(self._layout.type_index, axis=0)
        return np.concatenate((keys - margins, prices))

    def _amounts(self, capacity: FloatArray, demand: FloatArray) -> FloatArray:
        """Each column's amount, then each resource's slack. None may be negative."""
        slack = capacity - self._key_uses.T.dot(demand)
        moved = self._inverse.T.dot(slack[self._binding])
        slack -= self._swap_uses.T.dot(moved)
        slack[self._binding] = 0.0
        amounts = np.zeros((len(self._layout.type_index) + len(slack), *slack.shape[1:]))
        amounts[len(self._layout.type_index) :] = slack
        amounts[self._keys] = demand
        amounts[self._splits] = moved
        np.subtract.at(amounts, self._split_key, moved)
        return amounts

    def _tabulate(self) -> tuple[FloatArray, FloatArray]:
        layout, resources = self._layout, self._layout.resources
        rows = np.eye(resources + layout.types)
        gaps = self._gaps(np.eye(len(layout.type_index), layout.pairs))
        return gaps, self._amounts(rows[:resources], rows[resources:])
