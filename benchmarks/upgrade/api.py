"""A running service of any release, and its calls."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import httpx

from benchmarks.faults.service import Service

Json = dict[str, Any]

_KEY = "the-upgrade-checks-admin-key"
_MOST_IN_A_BATCH = 1000


class Api:
    """Calls with the admin key. A call that fails raises, with the service's answer."""

    def __init__(self, http: httpx.Client, source: Path) -> None:
        self.http, self.source = http, source

    def __call__(self, method: str, path: str, body: object = None) -> Any:
        response = self.send(method, path, json=body)
        return response.json() if response.content else None

    def send(self, method: str, path: str, **options: Any) -> httpx.Response:
        response = self.http.request(method, path, **options)
        if response.is_error:
            raise RuntimeError(f"{method} {path} under {self.source}: {response.text}")
        return response

    def attempt(self, route: str, tenant: str, items: list[Json]) -> list[Json]:
        """Sends the items in batches. One that fails has an `error` for its result."""
        results: list[Json] = []
        for start in range(0, len(items), _MOST_IN_A_BATCH):
            body = {"tenant": tenant, "requests": items[start : start + _MOST_IN_A_BATCH]}
            results += self("POST", f"{route}/batch", body)["results"]
        return results

    def batch(self, route: str, tenant: str, items: list[Json]) -> list[Json]:
        results = self.attempt(route, tenant, items)
        for item, result in zip(items, results, strict=True):
            if "error" in result:
                raise RuntimeError(f"{route} of {tenant} under {self.source}: {item}: {result}")
        return results


@contextmanager
def serving(source: Path, data: Path) -> Iterator[Api]:
    """Serves the data directory with the package in `source`."""
    data.mkdir(exist_ok=True)
    options = ["--data-dir", str(data), "--fsync", "everysec", "--admin-key", _KEY]
    headers = {"Authorization": f"Bearer {_KEY}"}
    with Service(data, 1, options, source) as service:
        url = f"http://127.0.0.1:{service.port}"
        with httpx.Client(base_url=url, headers=headers, timeout=120, trust_env=False) as http:
            yield Api(http, source)
