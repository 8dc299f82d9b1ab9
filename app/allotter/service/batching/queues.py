"""The tenants that a worker has in memory: the most recently used, up to a budget."""

from collections import OrderedDict

from allotter.service.batching.queue import TenantQueue
from allotter.service.cache.recent import RecentRecords
from allotter.service.cache.tenant_cache import TenantCache
from allotter.service.jobs.helper import HelperProcess
from allotter.service.jobs.runner import JobRunner
from allotter.store.connection.link import Link
from allotter.store.tenant import TenantStore

_UNREAD_WEIGHT = 10_000


class TenantQueues:
    """Each tenant's queue. One that is dropped while busy goes on, like another worker's."""

    def __init__(self, link: Link, budget: int, helper: HelperProcess) -> None:
        self._link, self._budget, self._helper = link, budget, helper
        self._recent = RecentRecords()
        self._queues: OrderedDict[str, TenantQueue] = OrderedDict()
        self._weights: dict[str, int] = {}
        self._total = 0

    def __getitem__(self, tenant: str) -> TenantQueue:
        if queue := self._queues.get(tenant):
            self._queues.move_to_end(tenant)
            return queue
        cache = TenantCache(TenantStore(self._link, tenant), self._resize)
        self._queues[tenant] = queue = TenantQueue(
            cache, self._recent, JobRunner(cache, self._helper)
        )
        self._resize(tenant, _UNREAD_WEIGHT)
        return queue

    def _resize(self, tenant: str, weight: int) -> None:
        """A weight of 0 drops the tenant."""
        if tenant not in self._queues:
            return
        # Giants count as a third of the budget, or each would evict all others in turn.
        weight = min(weight, self._budget // 3)
        self._total += weight - self._weights.get(tenant, 0)
        self._weights[tenant] = weight
        if not weight:
            del self._queues[tenant], self._weights[tenant]
        while self._total > self._budget:
            oldest, _ = self._queues.popitem(last=False)
            self._total -= self._weights.pop(oldest)
