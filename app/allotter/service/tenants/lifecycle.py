"""Creating, changing, listing and deleting tenants, and starting their horizons and clocks anew."""

import asyncio
import contextlib
from typing import NamedTuple

from allotter.errors import Conflict, Contended, Evicted, Invalid, PreconditionFailed, UnknownTenant
from allotter.service.answers import TenantPage
from allotter.service.batching.queues import TenantQueues
from allotter.service.cache.cached_tenant import CachedTenant
from allotter.service.cache.setup import etag_of
from allotter.service.calls.call import seconds_of
from allotter.service.requests import ClockRequest, HorizonRequest
from allotter.service.tenants import clock, revisions
from allotter.store import directory
from allotter.store.commit import Revision
from allotter.store.connection.link import Link
from allotter.store.tenant import Outdated, TenantStore
from allotter.tenant.document import TenantDocument
from allotter.tenant.horizon import iso


class Stored(NamedTuple):
    """A document as the store has it."""

    text: bytes
    etag: str
    created: bool = False


class Conditions(NamedTuple):
    """The If-Match and If-None-Match headers."""

    match: str | None = None
    none_match: str | None = None

    def check(self, etag: str | None) -> None:
        """`etag` is None if there is no such tenant."""

        def holds(header: str) -> bool:
            tags = {tag.strip().removeprefix("W/").strip('"') for tag in header.split(",")}
            return etag is not None and bool(tags & {"*", etag.strip('"')})

        if self.match is not None and not holds(self.match):
            raise PreconditionFailed(
                "If-Match: the tenant has changed since you read it. "
                "GET it again, redo your edit, and send the new ETag."
            )
        if self.none_match is not None and holds(self.none_match):
            raise PreconditionFailed("If-None-Match: the tenant exists. Leave the header out.")


class Tenants:
    """Manages tenants. A change is made against the epoch that was read, or else again."""

    def __init__(self, link: Link, queues: TenantQueues) -> None:
        self._link, self._queues = link, queues

    async def get(self, tenant: str) -> Stored:
        cached = await self._queues[tenant].cache.read()
        return Stored(cached.setup.text, cached.setup.etag)

    async def page(self, after: str | None, limit: int) -> TenantPage:
        names, following = await directory.page(self._link, after, limit)
        return TenantPage(tenants=names, next=following)

    async def put(self, tenant: str, document: TenantDocument, conditions: Conditions) -> Stored:
        cache, text = self._queues[tenant].cache, await asyncio.to_thread(document.to_json)
        for _ in range(Contended.ATTEMPTS):
            try:
                cached = await cache.current()
            except UnknownTenant:
                cached = None
            conditions.check(cached.setup.etag if cached else None)
            await directory.add(self._link, tenant)
            if cached and cached.setup.text == text:
                await cache.store.confirm()
                return Stored(text, cached.setup.etag)
            if cached:
                revision = revisions.replacement(cached, document, text)
            else:
                revision = revisions.creation(document, text, await cache.store.time())
            with contextlib.suppress(Outdated):
                await cache.store.revise(cached.epoch if cached else b"", revision)
                await directory.add(self._link, tenant)  # A delete may have just removed it.
                return Stored(text, etag_of(text), created=cached is None)
        raise Contended

    async def delete(self, tenant: str, conditions: Conditions) -> None:
        """The tenant is not read, so it may be damaged."""
        store = TenantStore(self._link, tenant)
        for _ in range(Contended.ATTEMPTS):
            if not (identity := await store.identity()):
                raise UnknownTenant(tenant)
            conditions.check(identity.etag)
            with contextlib.suppress(Outdated):
                await store.delete(identity.epoch)
                return await directory.remove(self._link, tenant)
        raise Contended

    async def start_horizon(self, tenant: str, request: HorizonRequest) -> None:
        cache = self._queues[tenant].cache
        for _ in range(Contended.ATTEMPTS):
            try:
                cached = await cache.current()
            except Evicted:  # A new horizon is one way on from an eviction.
                cached = await cache.read()
            if request.replaces not in (None, cached.ledger.head.horizon):
                raise Conflict(
                    f"replaces: the current horizon is number {cached.ledger.head.horizon:.0f}. "
                    "If you meant to end that one, send its number."
                )
            horizon = request.horizon or cached.ledger.horizon.restarted(cached.now())
            revision = await revisions.restart(cached, horizon)
            with contextlib.suppress(Outdated):
                return await cache.store.revise(cached.epoch, revision)
        raise Contended

    async def set_clock(self, tenant: str, request: ClockRequest) -> None:
        async def setting(cached: CachedTenant) -> Revision | None:
            if not cached.setup.has_callers_clock:
                raise Invalid(
                    'at: only a caller\'s clock can be set. Give the horizon "clock": "caller".'
                )
            at = seconds_of(cached.setup, request.at)
            if at > cached.now():
                raise Invalid(
                    f"at: is after the tenant's time, {iso(cached.now())}. "
                    "Send an earlier one; only calls move the clock forward."
                )
            return clock.setting(cached, at) if cached.ledger.head.clock else None

        await self._queues[tenant].cache.revise(setting)
