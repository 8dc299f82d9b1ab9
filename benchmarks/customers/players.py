"""Who decides for a table's customers. Each returns every customer's product, or -1."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from allotter.decision.effects.settlement import Report
from allotter.decision.learners.contextual.packing import pack_context
from allotter.decision.request import Request
from allotter.ledger import fits
from allotter.simulation.memory import MemoryTenant
from allotter.tenant.catalog import Catalog, FloatArray, IntArray
from allotter.tenant.document import TenantDocument
from allotter.tenant.validation import validated
from benchmarks.customers.tables import Table

Player = Callable[[Table, int], IntArray]

_BATCH = 20  # customers between two rounds of feedback


def earned(player: Player, table: Table, seed: int) -> float:
    return table.earned(player(table, seed))


def allotter(table: Table, seed: int, reuses_prices: bool = True) -> IntArray:
    """The default policy, told nothing but the capacities and the number of customers."""
    document: dict[str, Any] = {
        "horizon": {"arrivals": len(table.rewards)},
        "resources": {f"r{j}": {"capacity": x} for j, x in enumerate(table.capacity.tolist())},
        "products": {f"p{j}": {"uses": {f"r{j}": 1}} for j in range(len(table.capacity))},
        "policy": {"seed": seed},
    }
    types = np.zeros(len(table.rewards), int) if table.types is None else table.types
    document["customer_types"] = {
        f"c{i}": {"arrival_rate": int(n)} for i, n in enumerate(np.bincount(types))
    }
    tenant = MemoryTenant(Catalog(validated(TenantDocument, document)))
    given, waiting = np.full(len(types), -1), []
    for row, (type_index, context) in enumerate(zip(types.tolist(), table.contexts, strict=True)):
        request = Request(type_index, context=pack_context(context), fields=list(context))
        if table.is_known:
            request.known_rewards = {j: x for j, x in enumerate(table.rewards[row].tolist()) if x}
            request.eligible = list(request.known_rewards)
        if not reuses_prices:
            tenant.ledger.fits.pop(fits.PRICES, None)
        decided = tenant.assign(request)
        if decided.choice.pair is not None:
            given[row] = decided.choice.pair % len(table.capacity)
            waiting.append((decided.record, table.rewards.item(row, given[row])))
        while (row + 1) % _BATCH == 0 and waiting and not table.is_known:
            record, reward = waiting.pop(0)
            tenant.feedback(record, Report("", reward))
    return given


class _Pacer:
    """Dual descent: each capacity's price follows how far its use runs ahead of what is left."""

    def __init__(self, table: Table, step: float) -> None:
        self.left, self._to_come = table.capacity.astype(float), len(table.rewards)
        self._prices, self._step = np.zeros(len(self.left)), step / math.sqrt(self._to_come)

    def choose(self, values: FloatArray) -> int:
        margins = np.where(self.left >= 1, values - self._prices, -np.inf)
        best = int(margins.argmax()) if margins.max() > 0 else -1
        self._prices -= self._step * self.left / self._to_come
        self._to_come -= 1
        if best >= 0:
            self.left[best] -= 1
            self._prices[best] += self._step
        np.maximum(self._prices, 0.0, out=self._prices)
        return best


def _columns(table: Table) -> FloatArray:
    """Standardised numbers and an indicator for each text. A peer is spared finding those out."""
    columns = [np.ones(len(table.contexts))]
    for name in table.contexts[0]:
        cells = [context[name] for context in table.contexts]
        if all(isinstance(cell, float) for cell in cells):
            columns.append((np.array(cells) - np.mean(np.array(cells))) / np.std(np.array(cells)))
        else:
            texts = np.array([*map(str, cells)])
            columns += [1.0 * (texts == each) for each in np.unique(texts)]
    return np.column_stack(columns)


def lin_ucb(alpha: float, step: float, table: Table, seed: int) -> IntArray:
    x, pacer, unit = _columns(table), _Pacer(table, step), np.abs(table.means).max()
    products, given = len(table.capacity), np.full(len(x), -1)
    inverses, sums = np.tile(np.eye(x.shape[1]), (products, 1, 1)), np.zeros((products, x.shape[1]))
    for start in range(0, len(x), _BATCH):
        rows = x[start : start + _BATCH]
        turned = rows @ inverses
        bounds = (turned @ sums[:, :, None])[:, :, 0] + alpha * np.sqrt((turned * rows).sum(axis=2))
        given[start : start + _BATCH] = [*map(pacer.choose, bounds.T)]
        for row in start + np.flatnonzero(given[start : start + _BATCH] >= 0):
            product, direction = given[row], inverses[given[row]] @ x[row]
            inverses[product] -= np.outer(direction, direction / (1 + direction @ x[row]))
            sums[product] += x[row] * table.rewards[row, product] / unit
    return given


def vowpal_wabbit(step: float, table: Table, seed: int) -> IntArray:
    """Its `cb_adf` learner, with 5% of choices at random and dual descent on its predictions."""
    from vowpalwabbit import PredictionType, Workspace

    model, random = Workspace("--cb_adf -q ca --quiet"), np.random.default_rng(seed)
    x, pacer, unit = _columns(table), _Pacer(table, step), np.abs(table.means).max()
    products, given = len(table.capacity), np.full(len(x), -1)
    waiting: list[list[str]] = []
    for row, numbers in enumerate(x.tolist()):
        shared = "shared |c " + " ".join(f"f{k}:{v:.4f}" for k, v in enumerate(numbers) if v)
        lines = [shared, *(f"|a p{j}" for j in range(products))]
        values = -np.array(model.predict(lines, PredictionType.ACTION_SCORES)) + 1e-6
        explores = random.random() < 0.05
        if explores:
            values[random.integers(products)] = 1e6
        given[row] = product = pacer.choose(values)
        if product >= 0:
            chance = 0.05 / products + 0.95 * (not explores)
            lines[product + 1] = f"0:{-table.rewards[row, product] / unit}:{chance} |a p{product}"
            waiting.append(lines)
        while (row + 1) % _BATCH == 0 and waiting:
            model.learn(waiting.pop(0))
    return given
