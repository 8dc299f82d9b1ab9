"""One dynamic program for each resource, over the time and the units that are left.

    V_k(t, x) = V_k(t + 1, x) + Σ_i P(a customer of type i comes in step t)
                × E max(0, max_j credit_ijk(t) − V_k(t + 1, x) + V_k(t + 1, x − a_jk))

A product's credit is its reward, less the value of what it takes from other resources, less the
gain from the best product that does without this one. Those values depend on the other stocks,
which are random: they enter as five quantiles, found by playing the last round's tables forward.
"""

from typing import NamedTuple

import numpy as np

from allotter.tenant.catalog import FloatArray, IntArray

_QUANTILES = np.array([0.1, 0.3, 0.5, 0.7, 0.9])
_ROUNDS = 6
_DAMPING = 0.5


class Network(NamedTuple):
    """Who may be given what, and what it takes. Pairs are sorted by type."""

    pair_type: IntArray
    pair_uses: IntArray  # pairs × resources, in units
    units: IntArray  # per resource: the most that can be left


def _firsts(keys: IntArray) -> IntArray:
    """Where each run of equal keys begins."""
    return np.flatnonzero(np.diff(keys, prepend=-1))


class StockProgram:
    """A *use* is a pair with one of its resources; a *claim* is a type's uses of one resource."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._resource, self._pair = network.pair_uses.T.nonzero()
        self._amount = network.pair_uses[self._pair, self._resource]
        self._type = network.pair_type[self._pair]
        self._claims = _firsts(self._resource * len(network.pair_type) + self._type)
        self._claim = np.searchsorted(self._claims, np.arange(len(self._pair)), "right") - 1
        self._has_choice = len(_firsts(network.pair_type)) < len(network.pair_type)
        self._shape = len(network.units), int(network.units.max(initial=0)) + 1
        stock = np.arange(self._shape[1])
        # Flat positions in a table: of each stock, and of what a use would leave of it.
        self._before = self._resource[:, None] * self._shape[1] + stock
        self._fits = stock >= self._amount[:, None]
        self._after = self._before - self._amount[:, None] * self._fits

    def solve(self, rewards: FloatArray, demand: FloatArray, left: IntArray) -> FloatArray:
        """V_k(t, x) as (steps + 1) × resources × units left.

        `demand` is steps × types, in steps so short that a resource seldom sells twice in one.
        """
        costs = np.zeros((len(demand), len(self._pair), 1))
        coupled = self._has_choice or len(set(self._pair.tolist())) < len(self._pair)
        for turn in range(_ROUNDS if coupled else 1):
            credit = self._credit(rewards, costs)
            chances = self._chances(credit, demand)
            values = self._backward(credit, chances)
            if coupled and turn < _ROUNDS - 1:
                latest = self._costs(values, self._forward(values, credit, chances, left), rewards)
                costs = costs + (1 - _DAMPING) * (latest - costs)
        return values

    def _credit(self, rewards: FloatArray, costs: FloatArray) -> FloatArray:
        """Steps × uses × quantiles, from the cost of each use in the same shape."""
        net = np.tile(rewards[:, None], (len(costs), 1, costs.shape[2]))
        np.subtract.at(net.swapaxes(0, 1), self._pair, costs.swapaxes(0, 1))
        credit: FloatArray = net[:, self._pair] + costs
        if self._has_choice:
            pair_type, uses = self._network.pair_type, self._network.pair_uses
            for claim, first in enumerate(self._claims):
                without = (pair_type == self._type[first]) & (uses[:, self._resource[first]] == 0)
                otherwise = net[:, without].max(axis=1, keepdims=True, initial=0.0)
                credit[:, self._claim == claim] -= otherwise
        return credit

    def _chances(self, credit: FloatArray, demand: FloatArray) -> FloatArray:
        """Steps × claims. Where more than one customer is due, a resource sees the best one."""
        chances = demand[:, self._type[self._claims]]
        worth = np.maximum.reduceat(credit.mean(axis=2) / self._amount, self._claims, axis=1)
        for claims in np.split(
            np.arange(len(self._claims)), _firsts(self._resource[self._claims])[1:]
        ):
            order = claims[np.argsort(-worth[:, claims], axis=1, kind="stable")]
            ahead = np.minimum(np.take_along_axis(chances, order, 1).cumsum(axis=1), 1.0)
            np.put_along_axis(chances, order, np.diff(ahead, prepend=0.0), 1)
        return chances

    def _gains(self, later: FloatArray, credit: FloatArray) -> FloatArray:
        """Uses × quantiles × stock: what a sale adds, or 0."""
        cost = np.where(self._fits, later.take(self._before) - later.take(self._after), np.inf)
        gains: FloatArray = credit[:, :, None] - cost[:, None, :]
        return np.maximum(gains, 0.0, out=gains)

    def _backward(self, credit: FloatArray, chances: FloatArray) -> FloatArray:
        values = np.zeros((len(credit) + 1, *self._shape))
        owner = self._resource[self._claims] == np.arange(self._shape[0])[:, None]
        for step in reversed(range(len(credit))):
            gains = self._gains(values[step + 1], credit[step])
            if len(self._claims) < len(self._pair):
                gains = np.maximum.reduceat(gains, self._claims)
            weights = owner * (chances[step] / credit.shape[2])
            values[step] = values[step + 1] + weights @ gains.sum(axis=1)
        return values

    def _forward(
        self, values: FloatArray, credit: FloatArray, chances: FloatArray, left: IntArray
    ) -> IntArray:
        """Steps × resources × quantiles of the stock, the largest first."""
        law = np.zeros(self._shape)
        law[np.arange(len(left)), left] = 1.0
        laws = np.empty((len(credit), *self._shape))
        for step in range(len(credit)):
            laws[step] = law
            gains = self._gains(values[step + 1], credit[step])
            sold = gains > 0
            if len(self._claims) < len(self._pair):
                sold &= gains == np.maximum.reduceat(gains, self._claims)[self._claim]
                ties = np.add.reduceat(sold, self._claims, dtype=np.int64)[self._claim]
                share = (sold / np.maximum(ties, 1)).mean(axis=1)
            else:
                share = sold.mean(axis=1)
            flow = (share * chances[step, self._claim, None] * law[self._resource]).ravel()
            arrives = np.bincount(self._after.ravel(), flow, law.size)
            law = law + (arrives - np.bincount(self._before.ravel(), flow, law.size)).reshape(
                law.shape
            )
        below = laws.cumsum(axis=2)
        stocks: IntArray = np.stack([(below < 1 - each).sum(axis=2) for each in _QUANTILES], axis=2)
        return stocks

    def _costs(self, values: FloatArray, stocks: IntArray, rewards: FloatArray) -> FloatArray:
        """Steps × uses × quantiles. A use that does not fit costs the product's whole reward."""
        step, resource = np.arange(1, len(values))[:, None, None], self._resource[:, None]
        stock = stocks[:, self._resource]
        rest = stock - self._amount[:, None]
        cost = values[step, resource, stock] - values[step, resource, np.maximum(rest, 0)]
        return np.where(rest >= 0, cost, np.maximum(rewards[self._pair, None], 0.0))
