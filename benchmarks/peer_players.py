"""Other bandits as players. Each is told the rewards' size, and offers nothing that is sold out."""

import math
import random
from dataclasses import dataclass

import numpy as np

from allotter.simulation.world import Arrival, World
from allotter.tenant.catalog import Catalog, FloatArray


class _Peer:
    """Keeps the stock. The cases have one horizon, in which every type may have every product."""

    def __init__(self, world: World) -> None:
        self.catalog = world.catalog
        self.unit = float(np.abs(world.rewards.means).max())
        self.left = world.catalog.capacity.copy()
        self.in_stock = list(range(len(world.catalog.products)))

    def roll_over(self, now: float) -> None:
        raise ValueError("the peers play one horizon")

    def serve(self, arrival: Arrival, product: int) -> int:
        uses = self.catalog.exact_uses
        self.left -= uses[product]
        self.in_stock = np.flatnonzero((uses <= self.left).all(axis=1)).tolist()
        return self.catalog.first_pair[arrival.type_index] + product


def _vw_features(prefix: str, count: int, features: FloatArray | None) -> list[str]:
    rows = [[]] * count if features is None else features.tolist()
    return [
        " ".join([f"|{prefix} id{number}", *(f"f{k}:{x:.6f}" for k, x in enumerate(row))])
        for number, row in enumerate(rows)
    ]


class _Wabbit(_Peer):
    """Vowpal Wabbit in one world."""

    def __init__(self, world: World, exploration: str, seed: int) -> None:
        from vowpalwabbit import Workspace

        super().__init__(world)
        catalog = world.catalog
        self._model = Workspace(f"--cb_explore_adf -q ca {exploration} --quiet")
        self._types = _vw_features("c", len(catalog.types), catalog.type_features)
        self._products = _vw_features("a", len(catalog.products), catalog.product_features)
        self._random = random.Random(seed)
        self._last: tuple[list[str], int, float] = ([], 0, 0.0)

    def choose(self, arrival: Arrival) -> int | None:
        if not self.in_stock:
            return None
        lines = [
            f"shared {self._types[arrival.type_index]}",
            *(self._products[j] for j in self.in_stock),
        ]
        chances = self._model.predict(lines)
        [place] = self._random.choices(range(len(chances)), chances)
        self._last = (lines, place + 1, chances[place])
        return self.serve(arrival, self.in_stock[place])

    def learn(self, arrival: Arrival, pair: int, reward: float) -> None:
        lines, place, chance = self._last
        lines[place] = f"0:{-reward / self.unit}:{chance} {lines[place]}"
        self._model.learn(lines)


@dataclass(frozen=True)
class VowpalWabbit:
    """Makes a Vowpal Wabbit player with these exploration flags."""

    exploration: str

    def __call__(self, world: World, now: float, seed: int) -> _Wabbit:
        return _Wabbit(world, self.exploration, seed)


class _Wiser(_Peer):
    """A call to MABWiser takes milliseconds, so it learns in batches that grow to 100 rewards."""

    def __init__(self, world: World, seed: int) -> None:
        from mabwiser.mab import MAB, LearningPolicy

        super().__init__(world)
        catalog = world.catalog
        self._model = MAB(list(self.in_stock), LearningPolicy.LinUCB(alpha=1.0), seed=seed)
        features = catalog.type_features
        self._contexts = np.eye(len(catalog.types)) if features is None else features
        self._bounds = np.random.default_rng(seed).random((len(catalog.types), len(self.in_stock)))
        self._batch: list[tuple[int, float, int]] = []
        self._learned = 0

    def choose(self, arrival: Arrival) -> int | None:
        best = max(self.in_stock, key=self._bounds[arrival.type_index].__getitem__, default=None)
        return None if best is None else self.serve(arrival, best)

    def learn(self, arrival: Arrival, pair: int, reward: float) -> None:
        self._batch.append(
            (int(self.catalog.pair_product[pair]), reward / self.unit, arrival.type_index)
        )
        if len(self._batch) < min(100, self._learned / 20):
            return
        products, rewards, kinds = map(list, zip(*self._batch, strict=True))
        self._model.partial_fit(products, rewards, self._contexts[kinds])
        expectations = self._model.predict_expectations(self._contexts)
        self._bounds = np.array([list(each.values()) for each in expectations])
        self._learned += len(self._batch)
        self._batch.clear()


@dataclass(frozen=True)
class MabWiser:
    """Makes a player of MABWiser's LinUCB."""

    def __call__(self, world: World, now: float, seed: int) -> _Wiser:
        return _Wiser(world, seed)


class _LinUcb:
    """One ridge regression on X ⊗ Y, or without features one mean per pair."""

    def __init__(self, catalog: Catalog, ridge: float) -> None:
        self.estimate = np.zeros(catalog.pairs)
        self.variance = np.full(catalog.pairs, 1 / ridge)
        self._rows = None
        if catalog.type_features is not None and catalog.product_features is not None:
            rows = np.kron(catalog.type_features, catalog.product_features)
            self._rows = rows / np.linalg.norm(rows, axis=1).mean()
            self._inverse = np.eye(rows.shape[1]) / ridge
            self.variance = (self._rows**2).sum(axis=1) / ridge

    def learn(self, pair: int, reward: float) -> None:
        damping = 1 + self.variance[pair]
        surprise = (reward - self.estimate[pair]) / damping
        if self._rows is None:
            self.estimate[pair] += self.variance[pair] * surprise
            self.variance[pair] /= damping
            return
        direction = self._inverse @ self._rows[pair]
        covariance = self._rows @ direction
        self._inverse -= np.outer(direction, direction / damping)
        self.estimate += covariance * surprise
        self.variance -= covariance**2 / damping


class _Descent(_Peer):
    """LinUCB less prices that follow the gradient of the dual."""

    def __init__(self, world: World, alpha: float, ridge: float, step: float) -> None:
        super().__init__(world)
        self._model, self._alpha = _LinUcb(world.catalog, ridge), alpha
        self._to_come = world.size
        self._step = step / math.sqrt(world.size)
        self._prices = np.zeros(len(self.left))

    def choose(self, arrival: Arrival) -> int | None:
        pairs, uses = self.catalog.pairs_of(arrival.type_index), self.catalog.uses
        margins = self._model.estimate[pairs] + self._alpha * np.sqrt(self._model.variance[pairs])
        margins -= uses @ self._prices
        best = max(self.in_stock, key=margins.tolist().__getitem__, default=None)
        # The pace is what is left over the arrivals left, which beats a fixed one.
        excess = self.left * (-1e-6 / self._to_come)
        self._to_come -= 1
        pair = None
        if best is not None and margins[best] > 0:
            excess += uses[best]
            pair = self.serve(arrival, best)
        self._prices = np.maximum(self._prices + self._step * excess, 0.0)
        return pair

    def learn(self, arrival: Arrival, pair: int, reward: float) -> None:
        self._model.learn(pair, reward / self.unit)


@dataclass(frozen=True)
class DualDescent:
    """LinUCB less the resources' prices, which follow the gradient of the dual."""

    alpha: float
    ridge: float
    step: float

    def __call__(self, world: World, now: float, seed: int) -> _Descent:
        return _Descent(world, self.alpha, self.ridge, self.step)
