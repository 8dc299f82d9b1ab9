"""Sweeps the expired decisions of tenants that get no calls, which would otherwise do that."""

import asyncio
import contextlib
import logging
import random
import time

from allotter.errors import Problem
from allotter.service.batching.queues import TenantQueues
from allotter.service.batching.sweep import sweep
from allotter.store import directory
from allotter.store.connection.link import Link
from allotter.store.tenant import Outdated, TenantStore

_log = logging.getLogger("allotter.service")

_SECONDS = 5.0  # between two pages of the list of tenants, on average
_REST_SECONDS = 0.005  # between two sweeps
_PAGE = 50


class Janitor:
    """A task on each worker that goes slowly round all tenants."""

    def __init__(self, link: Link, queues: TenantQueues) -> None:
        self._link, self._queues = link, queues
        self._task: asyncio.Task[None] | None = None

    def start(self) -> None:
        self._task = asyncio.create_task(self._go_round())

    async def stop(self) -> None:
        if self._task:
            self._task.cancel()
            await asyncio.wait([self._task])

    async def _go_round(self) -> None:
        after = None
        while True:
            await asyncio.sleep(_SECONDS * random.uniform(0.5, 1.5))
            with contextlib.suppress(Problem):  # The store is away, and calls will say so.
                names, after = await directory.page(self._link, after, _PAGE)
                for name in names:
                    try:
                        await self._tidy(name)
                    except (Problem, Outdated):
                        continue
                    except Exception:
                        _log.exception("could not sweep a tenant")

    async def _tidy(self, name: str) -> None:
        head = await TenantStore(self._link, name).head()
        if head and head.open_for and 0 < head.oldest < time.time() - 1.1 * head.open_for:
            cache = self._queues[name].cache
            tenant = await cache.current()
            is_due = not tenant.setup.has_callers_clock
            while is_due:
                is_due = await sweep(cache, tenant, tenant.now())
                await asyncio.sleep(_REST_SECONDS)
