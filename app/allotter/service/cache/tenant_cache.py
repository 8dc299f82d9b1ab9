"""Keeps a worker's view of one tenant in step with the store, and ends horizons that are due."""

import asyncio
import contextlib
from collections.abc import Callable

from allotter.errors import UnknownTenant
from allotter.service import packing
from allotter.service.cache.cached_tenant import View
from allotter.service.cache.setup import Setup, revision_of
from allotter.service.state.past import Summary
from allotter.store.fields import Fields, Whole
from allotter.store.tenant import Outdated, Revision, TenantStore


class Mirror:
    def __init__(self, store: TenantStore, resized: Callable[[str, int], None]) -> None:
        self.store = store
        self._resized = resized
        self._view: View | None = None
        self._setup: Setup | None = None
        self._building = asyncio.Lock()

    def cached(self) -> View | None:
        view = self._view
        return view if view and view.generation == self.store.link.generation else None

    async def read(self, points: bool = False) -> tuple[View, list[bytes]]:
        """The tenant as it stands, and its chart if asked. This writes nothing."""
        view, setup, generation = self.cached(), self._setup, self.store.link.generation
        epoch, seq = (view.epoch, view.head.seq) if view else (b"", 0.0)
        try:
            fields, chart = await self.store.look(epoch, seq, setup.etag if setup else "", points)
        except UnknownTenant:
            self._view = self._setup = None
            self._resized(self.store.name, 0)
            raise
        if fields.whole:
            view = await self._build(setup, fields, fields.whole, generation)
        else:
            assert view
            view.apply(fields)
        return view, chart

    async def _build(
        self, setup: Setup | None, fields: Fields, whole: Whole, generation: int
    ) -> View:
        if whole.document:
            async with self._building:
                if self._setup is None or self._setup.etag != whole.etag:
                    self._setup = await Setup.build(whole.document)
                setup = self._setup
        assert setup
        self._view = view = await setup.compute(lambda: View(setup, fields, whole, generation))
        self._resized(self.store.name, setup.weight)
        return view

    async def current(self) -> View:
        """The tenant as it stands, in the horizon that the clock is in."""
        while True:
            view, _ = await self.read()
            now = view.now()
            if not view.rollover_due(now):
                return view
            revision = revision_of(b"", view.setup.document.horizon, now)
            with contextlib.suppress(Outdated):  # Another worker was quicker.
                await self.open_horizon(view, revision, now, opened=revision.starts)

    async def open_horizon(self, view: View, revision: Revision, now: float, opened: float) -> None:
        summary = Summary.of(view, now).model_dump_json().encode()
        profile = packing.pack_profile(view.ledger.next_profile(now))
        resources = view.setup.catalog.resources
        await self.store.new_horizon(view.epoch, revision, opened, summary, profile, resources)
