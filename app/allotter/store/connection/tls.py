"""TLS to a server that was found by its IP address, but whose certificate has a DNS name."""

import ssl
from collections.abc import Mapping
from typing import Any

from redis.asyncio import SSLConnection

_WRONG_NAME = 62, 64  # OpenSSL's X509_V_ERR_HOSTNAME_MISMATCH and _IP_ADDRESS_MISMATCH


class NamedConnection(SSLConnection):
    """Its server's certificate must be valid for `expected_name`, or else for the host dialled."""

    expected_name: str | None = None

    def _connection_arguments(self) -> Mapping[str, Any]:
        return {**super()._connection_arguments(), "server_hostname": self.expected_name}


def _ssl_error(error: BaseException | None) -> ssl.SSLError | None:
    """redis-py wraps it."""
    if error is None or isinstance(error, ssl.SSLError):
        return error
    return _ssl_error(error.__cause__ or error.__context__)


def is_wrong_name(error: Exception) -> bool:
    return getattr(_ssl_error(error), "verify_code", None) in _WRONG_NAME


def reason(error: Exception) -> str | None:
    """OpenSSL's words, if TLS is what failed."""
    if not (found := _ssl_error(error)):
        return None
    words = getattr(found, "verify_message", None) or getattr(found, "reason", None) or "cut off"
    return str(words).replace("_", " ").removesuffix(".")
