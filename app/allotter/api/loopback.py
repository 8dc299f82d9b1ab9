"""Whether an address or a Host header stays on this machine."""

import ipaddress
import re
from functools import lru_cache

_HOST = re.compile(rb"(?:\[([0-9a-fA-F:.]+)\]|([A-Za-z0-9.-]+))(?::[0-9]{1,5})?")


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower().removesuffix(".") == "localhost"


@lru_cache(maxsize=16)
def names_loopback(header: bytes) -> bool:
    found = _HOST.fullmatch(header)
    return found is not None and is_loopback((found[1] or found[2]).decode())
