"""Warm start from past rewards, and undoing one."""

import asyncio
import contextlib
import math
import secrets
from collections.abc import Callable
from functools import partial

import numpy as np

from allotter.decision.effects import imports
from allotter.errors import Conflict, Contended, NotFound, quote
from allotter.ledger import fits, retired
from allotter.ledger.fits import unpack_fit
from allotter.ledger.rows import import_row
from allotter.logs.tally import Tally
from allotter.service.answers import HistoryReceipt, ImportedProduct, UndoReceipt
from allotter.service.cache.cached_tenant import CachedTenant
from allotter.service.cache.tenant_cache import TenantCache
from allotter.service.jobs.helper import HelperFailed, HelperProcess, in_thread
from allotter.service.monitoring import trouble
from allotter.service.tenants.repairs import repaired
from allotter.store.commit import Commit, Revision
from allotter.store.layout import FORMAT
from allotter.store.tenant import Outdated
from allotter.tenant.catalog import Catalog

Reader = Callable[[Catalog | bytes, list[str], bytes], Tally]
"""Takes a catalog or a document's text, the tenant's retired products, and a body."""

_SMALL = 64 * 1024  # bytes, which a thread reads without holding up other calls


async def read(cache: TenantCache, helper: HelperProcess, reader: Reader, raw: bytes) -> Tally:
    tenant = await cache.read()
    setup, ledger = tenant.setup, tenant.ledger
    if tenant.whole.format != FORMAT:
        ledger = repaired(ledger, tenant.store_time())
    gone = [name for name, _ in retired.listed(ledger, "product")]
    if len(raw) <= _SMALL and raw.isascii():  # Other bytes may be packed, and unpack to much more.
        return await asyncio.to_thread(reader, setup.catalog, gone, raw)
    work = partial(reader, setup.text, gone, raw)
    async with helper.turn(tenant.name):
        try:
            return await helper.run(work)
        except HelperFailed as error:
            await trouble.tell(cache, tenant, "helper", error)
            return await in_thread(work)


async def warm_start(
    cache: TenantCache, tally: Tally, import_id: str | None, is_dry_run: bool
) -> HistoryReceipt:
    name, tag = import_id or tally.digest, secrets.randbits(32)
    receipt = HistoryReceipt(status="recorded", rows=tally.rows, import_id=name)
    receipt["products"] = _by_product(tally)
    has_examples = not tally.examples
    for _ in range(Contended.ATTEMPTS):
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
    raise Contended


async def undo(cache: TenantCache, import_id: str) -> UndoReceipt:
    for _ in range(Contended.ATTEMPTS):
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
        imports.add_sums(added, -1, revision.effects)
        revision.dropped += fits.OF_DOCUMENT
        revision.dropped += import_row(int(added.numbers["tag"])), fits.CONTEXT
        with contextlib.suppress(Outdated):
            await cache.store.revise(tenant.epoch, revision)
            return UndoReceipt(status="undone", rows=int(added.arrays["sums"][:, 0].sum()))
    raise Contended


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
    for start in range(0, len(tally.examples), imports.EXAMPLES_AT_ONCE):
        commit = Commit()
        imports.add_examples(tenant.ledger, tally, start, tag, commit.effects)
        await cache.commit(tenant, tenant.ledger.head.seq, commit)


def _importing(tenant: CachedTenant, tally: Tally, name: str, tag: int) -> Revision:
    revision = Revision()
    added = imports.add_import(tenant.ledger, tally, tag, revision.effects)
    revision.written = {
        ("imports", name.encode()): tally.digest.encode(),
        ("undo", name.encode()): added.pack(),
    }
    revision.read = dict.fromkeys(revision.written, b"")
    revision.dropped += fits.OF_DOCUMENT
    return revision
