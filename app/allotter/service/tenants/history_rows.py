"""From the bodies of the history routes to a `Tally`. A large one is read in the helper process."""

import numpy as np

from allotter.errors import Invalid, TooLarge, no_such, quote
from allotter.formats import json_text
from allotter.logs.columns import Columns
from allotter.logs.reward_log import LogReader, RewardLog
from allotter.logs.source import Source
from allotter.logs.tally import Example, Tally, tally
from allotter.service.cache.setup import Setup
from allotter.service.calls.arrival import type_index_of
from allotter.service.requests import HistoryRequest, HistoryRow, HistorySummary, PairHistory
from allotter.tenant.catalog import Catalog
from allotter.tenant.validation import validated

MAX_BYTES = 64 * 2**20
_MOST_LINES = 2_000_000


def _pair_of(catalog: Catalog, row: HistoryRow | PairHistory, path: str) -> int:
    customer_type = catalog.types[
        type_index_of(catalog, row.customer_type, f"{path}.customer_type")
    ]
    if row.product not in catalog.product_index:
        raise Invalid(f"{path}.product: {no_such('product', row.product, catalog.products)}")
    if (pair := catalog.find_pair(customer_type, row.product)) is None:
        raise Invalid(
            f"{path}.product: is not among the products of {quote(customer_type)}. Add it."
        )
    reward = row.reward if isinstance(row, HistoryRow) else row.total / row.rows
    if objection := catalog.document.feedback.objection(float(f"{reward:.15g}")):
        raise Invalid(f"{path}.{'reward' if isinstance(row, HistoryRow) else 'total'}: {objection}")
    return pair


def _catalog(tenant: Catalog | bytes) -> Catalog:
    return Setup(tenant).catalog if isinstance(tenant, bytes) else tenant


def from_rows(tenant: Catalog | bytes, raw: bytes) -> Tally:
    """`tenant` is a catalog, or the text of a document."""
    catalog, data = _catalog(tenant), json_text.loads(raw)
    rows = validated(HistoryRequest, {"rows": data} if isinstance(data, list) else data).rows
    pairs = [_pair_of(catalog, row, f"rows.{position}") for position, row in enumerate(rows)]
    contexts = np.array([row.context for row in rows], dtype=object)
    log = RewardLog(np.array(pairs), np.array([row.reward for row in rows]), contexts=contexts)
    return tally([log], catalog)


def from_table(columns: Columns, tenant: Catalog | bytes, raw: bytes) -> Tally:
    if max(raw.count(b"\n"), raw.count(b"\r")) > _MOST_LINES:
        raise TooLarge(f"body: has over {_MOST_LINES:,} lines. Send it with `allotter import`.")
    catalog, source = _catalog(tenant), Source("body", raw, max_unpacked=MAX_BYTES)
    return tally(LogReader(source, catalog, columns), catalog)


def from_summary(tenant: Catalog | bytes, raw: bytes) -> Tally:
    catalog, summary = _catalog(tenant), validated(HistorySummary, json_text.loads(raw))
    pairs = [_pair_of(catalog, each, f"pairs.{n}") for n, each in enumerate(summary.pairs)]
    if len(set(pairs)) < len(pairs):
        raise Invalid("pairs: lists a type and a product twice. Add their sums up.")
    examples = [
        Example(
            *catalog.pair_names(_pair_of(catalog, row, f"examples.{n}")), row.reward, row.context
        )
        for n, row in enumerate(summary.examples)
        if row.context
    ]
    sums = np.array([(each.rows, each.total, each.squares, each.cubes) for each in summary.pairs])
    return Tally([*map(catalog.pair_names, pairs)], sums, summary.digest, examples)
