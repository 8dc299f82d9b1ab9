"""Keeps a worker's copy of one tenant in step with the store."""

import asyncio
import contextlib
from collections.abc import Awaitable, Callable, Sequence

from allotter.decision.effects.horizon import is_rollover_due
from allotter.errors import Contended, UnknownTenant
from allotter.service.cache.cached_tenant import CachedTenant
from allotter.service.cache.setup import Setup
from allotter.service.tenants import revisions
from allotter.store.commit import Commit, EntryName, Revision
from allotter.store.fields import Fields, Whole
from allotter.store.layout import FORMAT
from allotter.store.tenant import Committed, Look, Outdated, TenantStore


class TenantCache:
    """Reads a tenant, commits to it, and keeps the `CachedTenant` that results."""

    def __init__(self, store: TenantStore, resized: Callable[[str, int], None]) -> None:
        self.store = store
        self._resized = resized
        self._tenant: CachedTenant | None = None
        self._setup: Setup | None = None
        self._building = asyncio.Lock()

    def cached(self) -> CachedTenant | None:
        tenant = self._tenant
        return tenant if tenant and tenant.generation == self.store.link.generation else None

    async def look(
        self, points: bool = False, entries: Sequence[EntryName] = ()
    ) -> tuple[CachedTenant, Look]:
        """The tenant as it stands, with its chart and some entries if asked. It writes nothing."""
        tenant, setup, generation = self.cached(), self._setup, self.store.link.generation
        epoch, seq = (tenant.epoch, tenant.ledger.head.seq) if tenant else (b"", 0.0)
        try:
            look = await self.store.look(epoch, seq, setup.etag if setup else "", points, entries)
        except UnknownTenant:
            self._tenant = self._setup = None
            self._resized(self.store.name, 0)
            raise
        if look.fields.whole:
            return await self._build(setup, look.fields, look.fields.whole, generation), look
        assert tenant
        tenant.apply(look.fields)
        return tenant, look

    async def read(self) -> CachedTenant:
        return (await self.look())[0]

    async def _build(
        self, setup: Setup | None, fields: Fields, whole: Whole, generation: int
    ) -> CachedTenant:
        if whole.document:
            async with self._building:
                if self._setup is None or self._setup.etag != whole.etag:
                    self._setup = await Setup.build(whole.document)
                setup = self._setup
        assert setup
        tenant = await setup.compute(
            lambda: CachedTenant(self.store.name, setup, fields, whole, generation)
        )
        self._tenant = tenant
        self._resized(self.store.name, tenant.weight)
        return tenant

    async def current(self, now: float = 0.0) -> CachedTenant:
        """The tenant in this release's format, and in the horizon that its clock or `now` is in."""
        for _ in range(Contended.ATTEMPTS):
            tenant = await self.read()
            moment = max(now, tenant.now())
            with contextlib.suppress(Outdated):  # Another worker was quicker.
                if tenant.whole.format != FORMAT:
                    await self.store.convert(tenant.epoch, revisions.conversion(tenant))
                elif is_rollover_due(tenant.ledger, moment):
                    await self.store.revise(tenant.epoch, await revisions.rollover(tenant, moment))
                else:
                    return tenant
        raise Contended

    async def revise(self, make: Callable[[CachedTenant], Awaitable[Revision | None]]) -> None:
        """Applies what `make` says of the current tenant, or asks again if that has changed."""
        for _ in range(Contended.ATTEMPTS):
            tenant = await self.current()
            with contextlib.suppress(Outdated):
                if revision := await make(tenant):
                    await self.store.revise(tenant.epoch, revision)
                return
        raise Contended

    async def commit(self, tenant: CachedTenant, seq: float, commit: Commit) -> Committed:
        result = await self.store.commit(tenant.epoch, seq, commit)
        tenant.apply(result.changes, commit if result.is_taken else None)
        if commit.effects.fits or result.changes.fits:
            self._resized(self.store.name, tenant.weight)
        return result
