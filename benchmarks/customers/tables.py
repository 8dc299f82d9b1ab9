"""The tables. Every product's reward is known for every row, so a policy is scored exactly."""

import csv
import gzip
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from scipy import optimize, sparse

from allotter.simulation.rewards import Resampled
from allotter.tenant.catalog import FloatArray, IntArray
from benchmarks import hillstrom

Context = dict[str, float | str | bool | None]

_MOST_ROWS = 20_000
_RAW_COLUMNS = ("recency", "history", "mens", "womens", "zip_code", "newbie", "channel")


@dataclass(frozen=True)
class Table:
    """One run's customers, in the order in which they come. Each product has its own capacity."""

    contexts: list[Context]
    rewards: FloatArray  # customers × products
    means: FloatArray  # the same, by which a run is scored
    capacity: FloatArray
    types: IntArray | None = None
    is_known: bool = False  # Rewards come with the request, where 0 is not eligible.

    def best(self) -> float:
        rows, counts = np.unique(self.means, axis=0, return_counts=True)
        row, product = np.nonzero(rows > 0)
        places = np.append(row, len(rows) + product), np.tile(np.arange(len(row)), 2)
        limits = sparse.csr_array(
            (np.ones(2 * len(row)), places), (len(rows) + len(self.capacity), len(row))
        )
        bounds = np.append(counts, self.capacity)
        return float(-optimize.linprog(-rows[row, product], limits, bounds, method="highs-ipm").fun)

    def first(self, count: int) -> "Table":
        """With capacities in proportion."""
        capacity = np.ceil(self.capacity * count / len(self.rewards))
        rows = self.contexts[:count], self.rewards[:count], self.means[:count]
        types = None if self.types is None else self.types[:count]
        return Table(*rows, capacity, types, self.is_known)

    def earned(self, given: IntArray) -> float:
        """`given` has each customer's product, or -1."""
        assert (np.bincount(given + 1, minlength=len(self.capacity) + 1)[1:] <= self.capacity).all()
        return float(self.means[given >= 0, given[given >= 0]].sum())


def _value(cell: str) -> float | str | None:
    try:
        return float(cell)
    except ValueError:
        return None if cell == "?" else cell


def _rows(path: Path, seed: int | None) -> list[dict[str, str]]:
    with (gzip.open if path.suffix == ".gz" else open)(path, "rt") as file:
        rows = list(csv.DictReader(file))
    order = range(len(rows)) if seed is None else np.random.default_rng(seed).permutation(len(rows))
    return [rows[place] for place in order]


def labelled(name: str, data: Path, seed: int) -> Table:
    rows = _rows(data / "customers" / f"{name}.csv.gz", seed)[:_MOST_ROWS]
    labels = np.array([row.pop("label") for row in rows])
    rewards = (labels[:, None] == np.unique(labels)).astype(float)
    contexts: list[Context] = [{k: _value(cell) for k, cell in row.items()} for row in rows]
    return Table(contexts, rewards, rewards, np.floor(0.8 * rewards.sum(axis=0)))


def jester(data: Path, seed: int) -> Table:
    rows = _rows(data / "customers" / "jester.csv.gz", seed)
    rewards = np.array([[float(x) for k, x in row.items() if k[0] == "r"] for row in rows])
    contexts: list[Context] = [{k: float(x) for k, x in row.items() if k[0] == "x"} for row in rows]
    return Table(contexts, rewards, rewards, np.full(rewards.shape[1], len(rows) // 16))


def emails(useless: int | None, data: Path, seed: int) -> Table:
    """Hillstrom with its raw columns or, with a number of `useless` fields, with its types."""
    path, random = data / "hillstrom" / "hillstrom.csv", np.random.default_rng([seed, 1])
    world, rows = hillstrom.load(path), _rows(path, seed)
    names = ("/".join(row[column] for column in hillstrom.TYPE_COLUMNS) for row in rows)
    types = np.array([world.catalog.type_index[name] for name in names])
    assert isinstance(world.rewards, Resampled)
    means = world.rewards.means.reshape(len(world.catalog.types), -1)[types]
    rewards = (random.random((len(rows), 1)) < means).astype(float)
    capacity = np.append(world.catalog.capacity / 1e6, len(rows))
    if useless is None:
        contexts: list[Context] = [{k: _value(row[k]) for k in _RAW_COLUMNS} for row in rows]
        return Table(contexts, rewards, means, capacity)
    noise = random.normal(size=(len(rows), useless)).tolist()
    contexts = [
        {f"x{k}": x if k % 4 else str(round(x)) for k, x in enumerate(row)} for row in noise
    ]
    return Table(contexts, rewards, means, capacity, types)


def adx(publisher: str, data: Path, seed: int) -> Table:
    rows = _rows(data / "adx" / f"{publisher}.csv.gz", seed or None)
    rewards = np.array([[float(x) for x in row.values()] for row in rows])
    listed = _rows(data / "adx" / "capacities.csv", None)
    capacity = [float(row["capacity"]) for row in listed if row["publisher"] == publisher]
    return Table([{}] * len(rows), rewards, rewards, np.array(capacity), is_known=True)


CASES: dict[str, Callable[[Path, int], Table]] = {
    **{name: partial(labelled, name) for name in ("pendigits", "letter", "magic", "adult")},
    "jester": jester,
    "hillstrom-raw": partial(emails, None),
    "hillstrom-typed": partial(emails, 0),
    "hillstrom-useless": partial(emails, 20),
    "adx-1": partial(adx, "pub1"),
    "adx-3": partial(adx, "pub3"),
}
