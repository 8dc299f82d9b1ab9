"""The tenants that a worker has in memory: the most recently used, up to a budget."""

from collections import OrderedDict

from allotter.service.batching.queue import Lane
from allotter.service.cache.tenant_cache import Mirror
from allotter.store.connection.link import Link
from allotter.store.tenant import TenantStore

_UNREAD_WEIGHT = 10_000


class Lanes:
    """A lane that is dropped while busy finishes its calls; it then acts as another worker's."""

    def __init__(self, link: Link, budget: int) -> None:
        self._link, self._budget = link, budget
        self._lanes: OrderedDict[str, Lane] = OrderedDict()
        self._weights: dict[str, int] = {}
        self._total = 0

    def __getitem__(self, tenant: str) -> Lane:
        if lane := self._lanes.get(tenant):
            self._lanes.move_to_end(tenant)
            return lane
        self._lanes[tenant] = lane = Lane(Mirror(TenantStore(self._link, tenant), self._resize))
        self._resize(tenant, _UNREAD_WEIGHT)
        return lane

    def _resize(self, tenant: str, weight: int) -> None:
        """A weight of 0 drops the tenant."""
        if tenant not in self._lanes:
            return
        # Giants count as a third of the budget, or each would evict all others in turn.
        weight = min(weight, self._budget // 3)
        self._total += weight - self._weights.get(tenant, 0)
        self._weights[tenant] = weight
        if not weight:
            del self._lanes[tenant], self._weights[tenant]
        while self._total > self._budget:
            oldest, _ = self._lanes.popitem(last=False)
            self._total -= self._weights.pop(oldest)
