"""A tenant's access keys. A key names its tenant, and only its hash is stored."""

import contextlib
import hashlib
import hmac
import re
import secrets
import time
from typing import NamedTuple

import orjson

from allotter.errors import Conflict, NotFound, UnknownTenant, quote
from allotter.service.answers import KeyInfo, KeyList, NewKey
from allotter.service.requests import Role
from allotter.store.connection.link import Link
from allotter.store.tenant import TenantStore
from allotter.tenant.horizon import iso

MAX_KEYS = 100

_KEY = re.compile(r"alk_([A-Za-z0-9._-]{1,64})_([0-9a-f]{12})_[0-9a-f]{64}")
_TRUST_SECONDS = 0.5  # how long a revoked key can go on working on another worker
_MOST_CACHED = 20_000


class _Grant(NamedTuple):
    """What the store has of a key."""

    id: str
    role: Role
    created_at: str
    digest: str


class Holder(NamedTuple):
    """Whose a key is, and what it may do."""

    tenant: str
    role: Role


def _digest(key: str) -> str:
    # A key has 256 random bits, so a slow hash would add nothing.
    return hashlib.sha256(key.encode()).hexdigest()


class Keys:
    """Makes, lists, revokes and checks keys."""

    def __init__(self, link: Link) -> None:
        self._link = link
        self._trusted: dict[str, tuple[float, Holder]] = {}  # by digest

    async def _grants(self, tenant: str) -> list[_Grant]:
        stored = await TenantStore(self._link, tenant).grants()
        return [_Grant(**orjson.loads(each)) for each in stored]

    async def _current_grants(self, tenant: str, key_id: str) -> list[_Grant]:
        """A replaced primary still answers reads, and has not heard of the newest keys.

        So only a server that takes writes is believed that it lacks `key_id`.
        """
        with contextlib.suppress(UnknownTenant):
            grants = await self._grants(tenant)
            if any(grant.id == key_id for grant in grants):
                return grants
        store = TenantStore(self._link, tenant)
        try:
            await self._link.check_primary(store.keys[0])
            await store.confirm()
            return await self._grants(tenant)
        except UnknownTenant:
            return []

    async def create(self, tenant: str, role: Role) -> NewKey:
        key_id = secrets.token_hex(6)
        key = f"alk_{tenant}_{key_id}_{secrets.token_hex(32)}"
        grant = _Grant(key_id, role, iso(time.time()), _digest(key))
        stored = orjson.dumps(grant._asdict())
        if not await TenantStore(self._link, tenant).grant(key_id, stored, MAX_KEYS):
            raise Conflict(f"tenant: has {MAX_KEYS} keys already. Revoke one first.")
        return NewKey(id=key_id, role=role, created_at=grant.created_at, key=key)

    async def listed(self, tenant: str) -> KeyList:
        grants = sorted(await self._grants(tenant), key=lambda grant: grant.created_at)
        return KeyList(
            keys=[KeyInfo(id=g.id, role=g.role, created_at=g.created_at) for g in grants]
        )

    async def revoke(self, tenant: str, key_id: str) -> None:
        grant = next((each for each in await self._grants(tenant) if each.id == key_id), None)
        if grant is None:
            # What was sent may be the key itself, so it is not repeated.
            raise NotFound(
                f"key_id: {quote(tenant)} has no key with this id. "
                f"GET /tenants/{tenant}/keys lists the ids."
            )
        await TenantStore(self._link, tenant).revoke(key_id)
        self._trusted.pop(grant.digest, None)

    async def holder(self, key: str) -> Holder | None:
        """Whose key this is, if it is anybody's."""
        digest, now = _digest(key), time.monotonic()
        until, holder = self._trusted.get(digest, (0.0, None))
        if now < until:
            return holder
        if not (named := _KEY.fullmatch(key)):
            return None
        for grant in await self._current_grants(named[1], named[2]):
            if hmac.compare_digest(grant.digest, digest):
                if len(self._trusted) >= _MOST_CACHED:
                    self._trusted.clear()
                holder = Holder(named[1], grant.role)
                self._trusted[digest] = now + _TRUST_SECONDS, holder
                return holder
        return None
