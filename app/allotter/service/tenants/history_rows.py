"""From the bodies of the history routes to a `Tally`. A large one is read in the helper process."""

import numpy as np

from allotter.errors import Invalid, TooLarge, quote
from allotter.formats import json_text
from allotter.logs.columns import Columns
from allotter.logs.pairs import LogPairs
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


def _pair_of(known: LogPairs, row: HistoryRow | PairHistory, path: str, own: bool = False) -> int:
    catalog, kind, product = known.catalog, row.customer_type, row.product
    if kind is None or not own:
        kind = catalog.types[type_index_of(catalog, kind, f"{path}.customer_type")]
    if not (own or known.takes_any_product or product in known.products):
        raise Invalid(f"{path}.product: {known.no_such_product(product)}")
    pair = known.number(kind, product)
    if pair >= catalog.pairs and product in catalog.product_index and not own:
        raise Invalid(f"{path}.product: is not among the products of {quote(kind)}. Add it.")
    reward = row.reward if isinstance(row, HistoryRow) else row.total / row.rows
    if objection := catalog.document.feedback.objection(float(f"{reward:.15g}")):
        raise Invalid(f"{path}.{'reward' if isinstance(row, HistoryRow) else 'total'}: {objection}")
    return pair


def _catalog(tenant: Catalog | bytes) -> Catalog:
    return Setup(tenant).catalog if isinstance(tenant, bytes) else tenant


def from_rows(tenant: Catalog | bytes, retired: list[str], raw: bytes) -> Tally:
    known, data = LogPairs(_catalog(tenant), retired), json_text.loads(raw)
    rows = validated(HistoryRequest, {"rows": data} if isinstance(data, list) else data).rows
    pairs = [_pair_of(known, row, f"rows.{position}") for position, row in enumerate(rows)]
    contexts = np.array([row.context for row in rows], dtype=object)
    log = RewardLog(np.array(pairs), np.array([row.reward for row in rows]), contexts=contexts)
    return tally([log], known)


def from_table(columns: Columns, tenant: Catalog | bytes, retired: list[str], raw: bytes) -> Tally:
    if max(raw.count(b"\n"), raw.count(b"\r")) > _MOST_LINES:
        raise TooLarge(f"body: has over {_MOST_LINES:,} lines. Send it with `allotter import`.")
    catalog, source = _catalog(tenant), Source("body", raw, max_unpacked=MAX_BYTES)
    reader = LogReader(source, catalog, columns, retired=retired)
    return tally(reader, reader.pairs)


def from_summary(tenant: Catalog | bytes, retired: list[str], raw: bytes) -> Tally:
    known, summary = (
        LogPairs(_catalog(tenant), retired),
        validated(HistorySummary, json_text.loads(raw)),
    )
    own = summary.own_log
    pairs = [_pair_of(known, each, f"pairs.{n}", own) for n, each in enumerate(summary.pairs)]
    if len(set(pairs)) < len(pairs):
        raise Invalid("pairs: lists a type and a product twice. Add their sums up.")
    examples = [
        Example(*known.names(_pair_of(known, row, f"examples.{n}", own)), row.reward, row.context)
        for n, row in enumerate(summary.examples)
        if row.context
    ]
    sums = np.array([(each.rows, each.total, each.squares, each.cubes) for each in summary.pairs])
    return Tally([*map(known.names, pairs)], sums, summary.digest, examples)
