"""Creating, changing, listing and deleting tenants, and starting their horizons."""

import asyncio
import contextlib
from typing import NamedTuple

from allotter.errors import Conflict, PreconditionFailed, UnknownTenant
from allotter.service.answers import TenantPage
from allotter.service.batching.queues import Lanes
from allotter.service.cache.cached_tenant import View
from allotter.service.cache.setup import etag_of, revision_of, terms_of
from allotter.service.cache.tenant_cache import Mirror
from allotter.service.requests import HorizonRequest
from allotter.store import directory
from allotter.store.connection.link import Link
from allotter.store.tenant import Outdated
from allotter.tenant.document import TenantDocument


class Stored(NamedTuple):
    text: bytes
    etag: str
    created: bool = False


class Conditions(NamedTuple):
    """The If-Match and If-None-Match headers."""

    match: str | None = None
    none_match: str | None = None

    def check(self, view: View | None) -> None:
        def holds(header: str) -> bool:
            tags = {tag.strip().removeprefix("W/").strip('"') for tag in header.split(",")}
            return view is not None and bool(tags & {"*", view.setup.etag.strip('"')})

        if self.match is not None and not holds(self.match):
            raise PreconditionFailed(
                "If-Match: the tenant has changed since you read it. "
                "GET it again, redo your edit, and send the new ETag."
            )
        if self.none_match is not None and holds(self.none_match):
            raise PreconditionFailed("If-None-Match: the tenant exists. Leave the header out.")


async def existing(mirror: Mirror) -> View | None:
    try:
        return await mirror.current()
    except UnknownTenant:
        return None


class Tenants:
    """Each change is made against the epoch that was read, and made again if that has passed."""

    def __init__(self, link: Link, lanes: Lanes) -> None:
        self._link, self._lanes = link, lanes

    async def get(self, tenant: str) -> Stored:
        view, _ = await self._lanes[tenant].mirror.read()
        return Stored(view.setup.text, view.setup.etag)

    async def page(self, after: str | None, limit: int) -> TenantPage:
        names, following = await directory.page(self._link, after, limit)
        return TenantPage(tenants=names, next=following)

    async def put(self, tenant: str, document: TenantDocument, conditions: Conditions) -> Stored:
        mirror, text = self._lanes[tenant].mirror, await asyncio.to_thread(document.to_json)
        while True:
            view = await existing(mirror)
            conditions.check(view)
            await directory.add(self._link, tenant)
            if view and view.setup.text == text:
                await mirror.store.confirm()
                return Stored(text, view.setup.etag)
            now = view.now() if view else await mirror.store.time()
            revision = revision_of(text, document.horizon, now)
            with contextlib.suppress(Outdated):
                await mirror.store.put(view.epoch if view else b"", revision, terms_of(document))
                await directory.add(self._link, tenant)  # A delete may have just removed it.
                return Stored(text, etag_of(text), created=view is None)

    async def delete(self, tenant: str, conditions: Conditions) -> None:
        mirror = self._lanes[tenant].mirror
        while True:
            view, _ = await mirror.read()
            conditions.check(view)
            with contextlib.suppress(Outdated):
                await mirror.store.delete(view.epoch)
                return await directory.remove(self._link, tenant)

    async def start_horizon(self, tenant: str, request: HorizonRequest) -> None:
        mirror = self._lanes[tenant].mirror
        while True:
            view = await mirror.current()
            if request.replaces not in (None, view.head.horizon):
                raise Conflict(
                    f"replaces: the current horizon is number {view.head.horizon:.0f}. "
                    "If you meant to end that one, send its number."
                )
            document, now, text = view.setup.document, view.now(), b""
            horizon = request.horizon or document.horizon.restarted(now)
            if horizon != document.horizon:
                text = await view.setup.compute(
                    document.model_copy(update={"horizon": horizon}).to_json
                )
            with contextlib.suppress(Outdated):
                return await mirror.open_horizon(view, revision_of(text, horizon, now), now, now)
