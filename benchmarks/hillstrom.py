"""The Hillstrom case: 64,000 real customers, two e-mails in short supply, and what each did.

The data is Kevin Hillstrom's MineThatData e-mail experiment (2008); docs/quality.md says where
to get it.
"""

from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from allotter.logs.columns import Columns
from allotter.logs.matching import type_names
from allotter.logs.reward_log import read_log
from allotter.logs.source import Source
from allotter.logs.tables.reading import read_tables
from allotter.simulation.rewards import Resampled
from allotter.simulation.world import Crowd, World
from allotter.tenant.catalog import Catalog
from allotter.tenant.document import TenantDocument
from allotter.tenant.validation import validated

TYPE_COLUMNS = ("mens", "womens", "newbie")
_CAPACITY = 12_800


@dataclass(frozen=True)
class _Everyone(World):
    """Each customer of the file comes exactly once. `rates` holds their counts."""

    def crowds(self, seed: int) -> list[Crowd]:
        [crowd] = super().crowds(seed)
        kinds = np.repeat(np.arange(len(self.rates)), self.rates[:, 0].astype(int))
        return [replace(crowd, types=np.random.default_rng([seed, 2]).permutation(kinds))]


def load(
    path: Path,
    reward: str = "visit",
    columns: tuple[str, ...] = TYPE_COLUMNS,
    capacities: tuple[int, int] = (_CAPACITY, _CAPACITY),
    **settings: Any,
) -> World:
    """The case, with the column `reward` as the reward. `settings` join the tenant document."""
    data = Source.at(path)
    tables = read_tables(data, columns)
    counts = Counter(name for table in tables for name in type_names(table, columns))
    tenant = {
        "horizon": {"arrivals": counts.total()},
        "resources": {"mens": {"capacity": capacities[0]}, "womens": {"capacity": capacities[1]}},
        "products": {
            "Mens E-Mail": {"uses": {"mens": 1}},
            "Womens E-Mail": {"uses": {"womens": 1}},
            "No E-Mail": {},
        },
        "customer_types": {name: {"arrival_rate": counts[name]} for name in sorted(counts)},
    }
    catalog = Catalog(validated(TenantDocument, tenant | settings))
    log = read_log(data, catalog, Columns(",".join(columns), "segment", reward))
    rates = np.array([[counts[name]] for name in catalog.types], dtype=float)
    return _Everyone(catalog, Resampled(log, np.zeros(catalog.pairs)), rates)
