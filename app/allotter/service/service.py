"""One worker's way into everything that the service can do."""

from collections.abc import Iterable

from allotter.service.batching.janitor import Janitor
from allotter.service.batching.queues import TenantQueues
from allotter.service.cache.tenant_cache import TenantCache
from allotter.service.calls.deciding import Deciding
from allotter.service.jobs.helper import HelperProcess
from allotter.service.monitoring import metrics
from allotter.service.monitoring.store_watch import StoreWatch
from allotter.service.tenants.keys import Keys
from allotter.service.tenants.lifecycle import Tenants
from allotter.store.connection import health
from allotter.store.connection.link import Link


class Service:
    """The parts of the service on one worker, over one link to the store."""

    def __init__(
        self, link: Link, cache_bytes: int = 256 * 2**20, store_findings: Iterable[str] = ()
    ) -> None:
        self._link = link
        self._helper = HelperProcess()
        self.log_reader = HelperProcess()  # of its own, so that an import never waits for a fit
        self._queues = TenantQueues(link, cache_bytes, self._helper)
        self._janitor = Janitor(link, self._queues)
        self._watch = StoreWatch(link, store_findings)
        self.deciding = Deciding(self._queues)
        self.tenants = Tenants(link, self._queues)
        self.keys = Keys(link)

    def start(self) -> None:
        self._janitor.start()
        self._watch.start()

    def cache(self, tenant: str) -> TenantCache:
        return self._queues[tenant].cache

    async def check_store(self) -> None:
        await health.ping(self._link)

    async def scrape(self) -> bytes:
        return metrics.exposition(await self._watch.inspect())

    async def close(self) -> None:
        await self._janitor.stop()
        await self._watch.stop()
        self._helper.close()
        self.log_reader.close()
        await self._link.close()
