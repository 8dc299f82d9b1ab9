"""Who is calling, and what they may do."""

import hmac
import re
from enum import Enum
from typing import Literal, NamedTuple

from allotter.api.loopback import PROXY_MARKS, mark_from_elsewhere, names_loopback
from allotter.api.settings import Settings
from allotter.errors import Forbidden, Unauthorized
from allotter.service.tenants.keys import Keys


class Need(Enum):
    """The roles that a route lets in, beside the admin."""

    NOTHING = None
    DECIDE = ("decide",)
    READ = ("decide", "read")
    METRICS = ("metrics",)
    ADMIN = ()


class Caller(NamedTuple):
    """The role of a key, and the tenant that it is confined to, if any."""

    role: Literal["admin", "metrics", "decide", "read"]
    tenant: str | None = None

    def check_tenant(self, tenant: object) -> None:
        if self.tenant is not None and tenant != self.tenant:
            raise Forbidden(f"tenant: this key is for {self.tenant} alone. Use that tenant's key.")


_ADMIN = Caller("admin")
_TENANT_KEY = re.compile(r"alk_[\w.-]+")


class Access:
    """Checks where a request comes from and which key it carries."""

    def __init__(self, settings: Settings, keys: Keys) -> None:
        self._admin_key = (settings.admin_key or "").encode()
        self._metrics_key = (settings.metrics_key or "").encode()
        self._keys = keys

    def check_origin(self, headers: dict[bytes, bytes], lines: list[tuple[bytes, bytes]]) -> None:
        """Without an admin key, only this machine may call. `lines` keeps repeated headers."""
        if self._admin_key:
            return
        # A web page can point a name of its own at loopback (DNS rebinding), but not forge Host.
        if not names_loopback(headers.get(b"host", b"localhost")):
            raise Forbidden(
                "Host: without an admin key, this service answers only to localhost. "
                "Call it by that name, or set ALLOTTER_ADMIN_KEY."
            )
        if not PROXY_MARKS.isdisjoint(headers) and (mark := mark_from_elsewhere(lines)):
            raise Forbidden(
                f"{mark.title()}: a proxy passed this call on from another machine, and the "
                "service has no admin key. Set ALLOTTER_ADMIN_KEY."
            )

    def without_keys(self, text: str) -> str:
        """A caller's text for the log. A key may have been sent in place of an id."""
        for key in (self._admin_key, self._metrics_key):
            if len(key) >= 8:  # A shorter one would be blotted out of ordinary words.
                text = text.replace(key.decode(), "…")
        return _TENANT_KEY.sub("alk_…", text)

    async def admit(self, headers: dict[bytes, bytes], need: Need) -> Caller:
        if not self._admin_key:
            return _ADMIN
        scheme, _, key = headers.get(b"authorization", b"").partition(b" ")
        key = key.strip()
        if scheme.lower() != b"bearer" or not key:
            raise Unauthorized('Authorization: is missing. Send "Authorization: Bearer KEY".')
        if hmac.compare_digest(key, self._admin_key):
            return _ADMIN
        if hmac.compare_digest(key, self._metrics_key):
            caller = Caller("metrics")
        elif holder := await self._keys.holder(key.decode("latin-1")):
            caller = Caller(holder.role, holder.tenant)
        else:
            raise Unauthorized("Authorization: this key is unknown or revoked. Send a current one.")
        roles = need.value or ()
        if caller.role not in roles:
            wanted = f"a {roles[-1]} key" if roles else "the admin key"
            raise Forbidden(f"Authorization: a {caller.role} key may not do this. Use {wanted}.")
        return caller
