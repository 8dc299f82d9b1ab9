"""Whether an address, a Host header or a proxy's account of a caller stays on this machine."""

import ipaddress
import re
from collections.abc import Iterable
from functools import lru_cache

# The headers in which proxies name the caller, or the host that the caller asked for.
PROXY_MARKS = frozenset(
    (
        b"forwarded",
        b"x-forwarded-for",
        b"x-forwarded-host",
        b"x-real-ip",
        b"cf-connecting-ip",
        b"true-client-ip",
        b"x-envoy-external-address",
    )
)

_HOST = re.compile(rb"(?:\[([0-9a-fA-F:.]+)\]|([A-Za-z0-9.-]+))(?::[0-9]{1,5})?")
_FORWARDED = re.compile(rb"(?:^|[,;])[ \t]*(?:for|host)=([^,;]*)", re.IGNORECASE)  # RFC 7239


def is_loopback(host: str) -> bool:
    try:
        address = ipaddress.ip_address(host)
    except ValueError:
        return host.lower().removesuffix(".") == "localhost"
    return (getattr(address, "ipv4_mapped", None) or address).is_loopback


@lru_cache(maxsize=16)
def names_loopback(header: bytes) -> bool:
    found = _HOST.fullmatch(header)
    return found is not None and is_loopback((found[1] or found[2]).decode())


def mark_from_elsewhere(headers: Iterable[tuple[bytes, bytes]]) -> str | None:
    """The first of the proxies' headers that names anything but loopback.

    Every hop counts, since a caller can put a loopback address before or after the proxy's own.
    """
    for name, value in headers:
        if name in PROXY_MARKS:
            for hop in _FORWARDED.findall(value) if name == b"forwarded" else value.split(b","):
                hop = hop.strip(b' \t"')
                if not (names_loopback(hop) or is_loopback(hop.decode("latin-1"))):
                    return name.decode()
    return None
