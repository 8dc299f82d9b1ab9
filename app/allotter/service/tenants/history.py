"""Warm start from past rewards."""

import asyncio
import hashlib
from collections.abc import Awaitable, Callable

import numpy as np

from allotter.errors import Conflict, Invalid, no_such, quote
from allotter.formats import json_text
from allotter.logs.reward_log import RewardLog
from allotter.service.answers import HistoryReceipt
from allotter.service.cache.tenant_cache import Mirror
from allotter.service.requests import HistoryRequest
from allotter.tenant.catalog import Catalog

Sums = dict[tuple[str, str], tuple[float, float, float]]


def read_rows(request: HistoryRequest, catalog: Catalog) -> RewardLog:
    pairs = []
    for position, row in enumerate(request.rows):
        pair = catalog.find_pair(row.customer_type, row.product)
        if row.customer_type not in catalog.type_index:
            wrong = "customer_type: " + no_such("customer type", row.customer_type, catalog.types)
        elif row.product not in catalog.product_index:
            wrong = "product: " + no_such("product", row.product, catalog.products)
        elif pair is None:
            wrong = f"product: is not among the products of {quote(row.customer_type)}. Add it."
        elif objection := catalog.document.feedback.objection(row.reward):
            wrong = "reward: " + objection
        else:
            pairs.append(pair)
            continue
        raise Invalid(f"rows.{position}.{wrong}")
    return RewardLog(np.array(pairs), np.array([row.reward for row in request.rows]))


def _tally(log: RewardLog, catalog: Catalog) -> tuple[Sums, str]:
    """Each pair's count, sum and squares, and a digest that ignores the rows' order and format."""
    order = np.lexsort((log.rewards, log.pairs))
    pairs, rewards = log.pairs[order], log.rewards[order] + 0.0
    starts = np.flatnonzero(np.diff(pairs, prepend=-1))
    groups = {
        (
            catalog.types[catalog.pair_type[pair]],
            catalog.products[catalog.pair_product[pair]],
        ): group
        for pair, group in zip(pairs[starts], np.split(rewards, starts[1:]), strict=True)
    }
    digest, sums = hashlib.blake2b(digest_size=16), Sums()
    for names in sorted(groups):
        group = groups[names]
        digest.update(json_text.dumps((names, len(group))) + group.astype("<f8").tobytes())
        sums[names] = len(group), float(group.sum()), float(group @ group)
    return sums, digest.hexdigest()


async def warm_start(
    mirror: Mirror, read: Callable[[Catalog], Awaitable[RewardLog]], import_id: str | None
) -> HistoryReceipt:
    catalog = (await mirror.read())[0].setup.catalog
    log = await read(catalog)
    sums, digest = await asyncio.to_thread(_tally, log, catalog)
    status = await mirror.store.warm_start(import_id or digest, digest, sums)
    if status == "conflict":
        raise Conflict("import_id: was used for other rows. Give each import an id of its own.")
    return HistoryReceipt(status="recorded" if status == "ok" else "duplicate", rows=len(log.pairs))
