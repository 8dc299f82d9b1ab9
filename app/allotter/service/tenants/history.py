"""Warm start from past rewards, and undoing one."""

import asyncio
import contextlib
import math
import secrets
from collections.abc import Callable
from functools import partial

import numpy as np

from allotter.decision.forecast import sample
from allotter.decision.learners.contextual.examples import pack_imported
from allotter.decision.learners.contextual.packing import pack_context
from allotter.decision.request import Request
from allotter.errors import Conflict, NotFound, quote
from allotter.ledger import fits
from allotter.ledger.effects import ADD, ADD_EXACTLY, ADD_UNSIGNED, RESCALE, SET
from allotter.ledger.fits import Fit, unpack_fit
from allotter.ledger.rows import HEAD, PAIR, import_row, pair_row
from allotter.logs.tally import Tally
from allotter.service.answers import HistoryReceipt, ImportedProduct, UndoReceipt
from allotter.service.cache.cached_tenant import CachedTenant
from allotter.service.cache.tenant_cache import TenantCache
from allotter.service.jobs.helper import HelperProcess
from allotter.store.commit import Commit, Revision
from allotter.store.tenant import Outdated
from allotter.tenant.catalog import Catalog

Reader = Callable[[Catalog | bytes, bytes], Tally]

_SMALL = 64 * 1024  # bytes, which a thread reads without holding up other calls
_EXAMPLES_AT_ONCE = 200


async def read(cache: TenantCache, helper: HelperProcess, reader: Reader, raw: bytes) -> Tally:
    setup = (await cache.read()).setup
    if len(raw) <= _SMALL and raw.isascii():  # Other bytes may be packed, and unpack to much more.
        return await asyncio.to_thread(reader, setup.catalog, raw)
    return await helper.run(partial(reader, setup.text, raw))


async def warm_start(
    cache: TenantCache, tally: Tally, import_id: str | None, is_dry_run: bool
) -> HistoryReceipt:
    name, tag = import_id or tally.digest, secrets.randbits(32)
    receipt = HistoryReceipt(status="recorded", rows=tally.rows, import_id=name)
    receipt["products"] = _by_product(tally)
    has_examples = not tally.examples
    while True:
        tenant = await (cache.read() if is_dry_run else cache.current())
        if earlier := await cache.store.command("HGET", "imports", name):
            if earlier != tally.digest.encode():
                raise Conflict(
                    "import_id: was used for other rows. Give each import an id of its own."
                )
            await cache.store.confirm()
            receipt["status"] = "duplicate"
        if earlier or is_dry_run:
            return receipt
        with contextlib.suppress(Outdated):
            if not has_examples:  # They count only once the import's own row exists.
                await _add_examples(cache, tenant, tally, tag)
                has_examples = True
            revision = await tenant.setup.compute(partial(_importing, tenant, tally, name, tag))
            await cache.store.revise(tenant.epoch, revision)
            return receipt


async def undo(cache: TenantCache, import_id: str) -> UndoReceipt:
    while True:
        tenant, revision, name = await cache.current(), Revision(), import_id.encode()
        digest, packed = [
            await cache.store.command("HGET", key, name) for key in ("imports", "undo")
        ]
        if not digest:
            raise NotFound(
                f"import_id: no import is named {quote(import_id)}. It may be undone already. "
                "A snapshot lists them under `imports`."
            )
        if not packed:
            raise Conflict(
                f"import_id: {quote(import_id)} was made before imports could be undone. "
                "Restore an earlier snapshot."
            )
        revision.read = {("imports", name): digest, ("undo", name): packed}
        revision.written = dict.fromkeys(revision.read, b"")
        added = unpack_fit(packed)
        _add_sums(revision, added, -1)
        revision.dropped += import_row(int(added.numbers["tag"])), fits.CONTEXT
        with contextlib.suppress(Outdated):
            await cache.store.revise(tenant.epoch, revision)
            return UndoReceipt(status="undone", rows=int(added.arrays["sums"][:, 0].sum()))


def _by_product(tally: Tally) -> dict[str, ImportedProduct]:
    names, product = np.unique([name for _, name in tally.pairs], return_inverse=True)
    products = {}
    for place, name in enumerate(names.tolist()):
        rows, total, squares, _ = tally.sums[product == place].sum(axis=0).tolist()
        variance = max(0.0, squares - total * total / rows) / max(rows - 1, 1)
        margin = 1.96 * math.sqrt(variance / rows) if rows > 1 else None
        products[name] = ImportedProduct(rows=int(rows), mean=total / rows, margin=margin)
    return products


async def _add_examples(cache: TenantCache, tenant: CachedTenant, tally: Tally, tag: int) -> None:
    ledger = tenant.ledger
    for start in range(0, len(tally.examples), _EXAMPLES_AT_ONCE):
        commit = Commit()
        for row, each in enumerate(tally.examples[start : start + _EXAMPLES_AT_ONCE], start):
            names, context = (each.customer_type, each.product), pack_context(each.context)
            packed = pack_imported(tag, row, ledger.head.half_lives, names, each.reward, context)
            commit.effects.series.append(("examples", packed))
            # The sample is where the learner finds the fields' names.
            if not start and not ledger.head.sampled and each.customer_type in ledger.catalog.types:
                type_index = ledger.catalog.type_index[each.customer_type]
                request = Request(type_index, context=context, fields=list(each.context))
                commit.effects.series.append(("sample", sample.pack(ledger.catalog, request, ())))
        await cache.commit(tenant, ledger.head.seq, commit)


def _importing(tenant: CachedTenant, tally: Tally, name: str, tag: int) -> Revision:
    revision, (types, products) = Revision(), map(list, zip(*tally.pairs, strict=True))
    numbers = {"half_lives": tenant.ledger.head.half_lives, "tag": float(tag)}
    added = Fit("import", {"sums": tally.sums}, numbers, {"types": types, "products": products})
    revision.written = {
        ("imports", name.encode()): tally.digest.encode(),
        ("undo", name.encode()): added.pack(),
    }
    revision.read = dict.fromkeys(revision.written, b"")
    _add_sums(revision, added, 1)
    if tally.examples:
        revision.effects.change(import_row(tag), [(SET, 0, len(tally.examples))])
        revision.effects.change("head", [(ADD, HEAD.examples, len(tally.examples))])
    return revision


def _add_sums(revision: Revision, added: Fit, sign: int) -> None:
    scale, part = divmod(added.numbers["half_lives"], 1)
    rows = (added.arrays["sums"] * (sign * 2.0**part)).tolist()
    for *names, row in zip(added.labels["types"], added.labels["products"], rows, strict=True):
        operations = (
            (RESCALE, PAIR.scale, scale),
            (ADD_UNSIGNED, PAIR.rewards, row[0]),
            (ADD_UNSIGNED, PAIR.cubed, row[0]),
            (ADD_EXACTLY, PAIR.total, row[1]),
            (ADD_EXACTLY, PAIR.squares, row[2]),
            (ADD_EXACTLY, PAIR.cubes, row[3]),
        )
        revision.effects.change(pair_row(*names), operations)
    updates = float(added.arrays["sums"][:, 0].sum())
    revision.effects.change("head", [(ADD, HEAD.reward_updates, min(updates, 2**40))])
    revision.dropped += fits.OF_DOCUMENT
