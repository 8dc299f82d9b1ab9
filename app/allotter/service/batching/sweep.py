"""Takes away the decisions whose feedback window has closed."""

from allotter.decision.effects import settlement
from allotter.decision.effects.horizon import expiry_tick
from allotter.ledger.records import unpack_record
from allotter.service.cache.cached_tenant import CachedTenant
from allotter.service.cache.tenant_cache import TenantCache
from allotter.store.commit import Commit


async def sweep(cache: TenantCache, tenant: CachedTenant, now: float) -> bool:
    """A few hundred of them, and some customers whom no cap counts any more. False if none."""
    caps, now = tenant.setup.document.frequency_caps.values(), tenant.ledger.head.steady(now)
    before = expiry_tick(now, tenant.setup.window)[0]
    customers_before = now - max((cap.seconds for cap in caps), default=0.0)
    found = await cache.store.expired(before, customers_before)
    if not found.entries:
        await cache.read()  # Another worker has done it.
        return False
    commit = Commit()
    commit.sweep(found.swept_before, found.entries)
    for decision_id, packed in found.records.items():
        commit.read["decisions", decision_id] = packed
        commit.written["decisions", decision_id] = b""
        settlement.expire(tenant.ledger, unpack_record(packed), commit.effects)
    return (await cache.commit(tenant, tenant.ledger.head.seq, commit)).is_taken
