"""The image's health check: exits with 0 when the service and its store answer."""

import os
import sys
from collections.abc import Mapping
from http.client import HTTPConnection


def address(environment: Mapping[str, str]) -> tuple[str, int]:
    """Where the service listens. Like the service, it ignores the URL that Kubernetes injects."""
    host, port = environment.get("ALLOTTER_HOST", ""), environment.get("ALLOTTER_PORT", "").strip()
    host = {"": "127.0.0.1", "0.0.0.0": "127.0.0.1", "::": "127.0.0.1"}.get(host, host)
    return host, int(port) if port.isdecimal() else 8000


def main() -> None:
    # Not urllib, which would go through the proxy that Docker may name in the environment.
    connection = HTTPConnection(*address(os.environ), timeout=4)
    try:
        connection.request("GET", "/readyz")
        status = connection.getresponse().status
    except OSError as error:
        sys.exit(f"the service does not answer: {error}")
    sys.exit(None if status == 200 else f"/readyz answered {status}")


if __name__ == "__main__":
    main()
