"""One worker's way into everything that the service can do."""

from allotter.errors import Unavailable
from allotter.service.batching.queues import Lanes
from allotter.service.cache.tenant_cache import Mirror
from allotter.service.calls.deciding import Deciding
from allotter.service.monitoring import metrics
from allotter.service.tenants.keys import Keys
from allotter.service.tenants.lifecycle import Tenants
from allotter.store.connection import health
from allotter.store.connection.link import Link


class Service:
    def __init__(self, link: Link, cache_bytes: int = 256 * 2**20) -> None:
        self._link = link
        self._lanes = Lanes(link, cache_bytes)
        self.deciding = Deciding(self._lanes)
        self.tenants = Tenants(link, self._lanes)
        self.keys = Keys(link)

    def mirror(self, tenant: str) -> Mirror:
        return self._lanes[tenant].mirror

    async def check_store(self) -> None:
        await health.ping(self._link)

    async def scrape(self) -> bytes:
        try:
            return metrics.exposition(await health.memory(self._link))
        except Unavailable:
            return metrics.exposition(None)

    async def close(self) -> None:
        await self._link.close()
