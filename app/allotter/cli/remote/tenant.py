"""One tenant on a running service. Refusals are put in the command line's words."""

import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self

import httpx

from allotter.cli.remote.client import Client, Refused
from allotter.errors import quote
from allotter.formats import json_text
from allotter.tenant.document import TenantDocument
from allotter.tenant.validation import validated
from allotter.tenant.values import Strict, TenantName

_OPTION = re.compile(r"^(import_id|\w+_column|decimal):")


class _Named(Strict):
    """A tenant's name, checked as the service checks it."""

    tenant: TenantName


class RemoteTenant:
    """`source` is the file whose content is sent, which errors then name."""

    def __init__(self, name: str, url: str, key: str | None, source: Path | None = None) -> None:
        self.name = validated(_Named, {"tenant": name}).tenant
        self._client, self._source = Client(url, key), source

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        self._client.__exit__()
        if isinstance(error, Refused):
            raise Refused(error.kind, self._reworded(error)) from None

    def send(
        self,
        method: str,
        part: str,
        body: bytes | Iterable[bytes] | None = None,
        query: Mapping[str, str | bool | None] | None = None,
        headers: Mapping[str, str] | None = None,
    ) -> httpx.Response:
        return self._client.send(method, f"/tenants/{self.name}{part}", body, query, headers)

    @contextmanager
    def download(self, part: str, query: Mapping[str, bool]) -> Iterator[Iterator[bytes]]:
        with self._client.stream("GET", f"/tenants/{self.name}{part}", query=query) as answer:
            yield answer.iter_bytes()

    def document(self) -> TenantDocument:
        return validated(TenantDocument, json_text.loads(self.send("GET", "").content, "tenant"))

    def events(self, after: str | None, limit: int) -> list[dict[str, Any]]:
        query = {"tenant": self.name, "after": after, "limit": str(limit)}
        return list(self._client.send("GET", "/decisions", query=query).json()["entries"])

    def state(self, *parts: str) -> bytes:
        query = {"tenant": self.name, "include": ",".join(parts) or None}
        return self._client.send("GET", "/state", query=query).content

    def _reworded(self, refusal: Refused) -> str:
        name = quote(self.name)
        instead = {
            "unauthorized": "--key: is missing, unknown or revoked. Set it, or ALLOTTER_KEY.",
            "unknown-tenant": f"tenant: no tenant named {name}. Create it with `allotter apply`.",
            "precondition-failed": f"tenant: {name} exists. Add --replace, or use another name.",
            "not-found": "--url: the service has no such route. Give its address without a path.",
        }
        if str(refusal).startswith("import_id:"):
            del instead["not-found"]
        detail = instead.get(refusal.kind, str(refusal))
        detail = detail.replace("?decisions=false", "--no-decisions")
        detail = detail.replace("GET …/snapshot returned", "`allotter export` wrote")
        detail = re.sub("^Authorization:", "--key:", detail)
        detail = re.sub("^import_id(?=: (no import|.* before imports))", "--undo", detail)
        if _OPTION.match(detail):
            return _OPTION.sub(lambda found: "--" + found[0].replace("_", "-"), detail)
        if self._source and refusal.kind in ("invalid", "too-large"):
            return f"{self._source}: {detail.removeprefix('body: ')}"
        return detail
