"""Calls a service over HTTP, and turns each way in which that fails into a message."""

import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, Self

import httpx

from allotter.api.loopback import is_loopback
from allotter.errors import Invalid, Problem, quote
from allotter.formats import json_text

_TIMEOUT = httpx.Timeout(300, connect=10)  # A large import or restore takes a while.


class NoAnswer(Problem):
    """The service was not reached, or what answered is not Allotter."""


class Refused(Problem):
    """The service answered with a problem. `kind` is the end of its type."""

    def __init__(self, kind: str, detail: str) -> None:
        super().__init__(detail)
        self.kind = kind


def _address(url: str) -> httpx.URL:
    try:
        address = httpx.URL(url.strip())
        usable = address.scheme in ("http", "https") and address.host
    except (httpx.InvalidURL, UnicodeError):
        usable = False
    # The URL is not repeated, as it may hold a password.
    if not usable or address.query or address.fragment or (address.port or 0) > 65535:
        raise Invalid("--url: is not a service's address. Write it like http://127.0.0.1:8000.")
    if address.userinfo:
        raise Invalid("--url: holds a user name or password. Leave it out, and set ALLOTTER_KEY.")
    return address


def _authorization(key: str) -> dict[str, str]:
    if not re.fullmatch(r"[!-~]*", key):
        raise Invalid("--key: cannot be sent in a header. A key is ASCII, without spaces.")
    return {"Authorization": f"Bearer {key}"} if key else {}


class Client:
    """The command line's HTTP connection to a running service."""

    def __init__(self, url: str, key: str | None = None) -> None:
        self._address, headers = _address(url), _authorization((key or "").strip())
        try:
            # With a transport of its own, httpx ignores proxies, whose loopback is not ours.
            direct = httpx.HTTPTransport() if is_loopback(self._address.host) else None
            self._http = httpx.Client(
                base_url=self._address, headers=headers, timeout=_TIMEOUT, transport=direct
            )
        except (OSError, ImportError, ValueError, httpx.InvalidURL):
            raise Invalid(
                "environment: a proxy variable or SSL_CERT_FILE cannot be used. Mend or unset it."
            ) from None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._http.close()

    def send(
        self,
        method: str,
        path: str,
        body: bytes | Iterable[bytes] | None = None,
        query: Mapping[str, str | bool | None] | None = None,
        headers: Mapping[str, str] | None = None,
    ) -> httpx.Response:
        """A successful answer in JSON. The body is JSON unless the headers say otherwise."""
        with self.stream(method, path, body, query, headers) as answer:
            answer.read()
        return answer

    @contextmanager
    def stream(
        self,
        method: str,
        path: str,
        body: bytes | Iterable[bytes] | None = None,
        query: Mapping[str, str | bool | None] | None = None,
        headers: Mapping[str, str] | None = None,
    ) -> Iterator[httpx.Response]:
        """The same, with its body still to be read."""
        given = {name: value for name, value in (query or {}).items() if value is not None}
        headers = {"Content-Type": "application/json", **(headers or {})}
        try:
            with self._http.stream(
                method, path, content=body, params=given, headers=headers
            ) as answer:
                is_json = answer.headers.get("content-type", "").startswith("application/json")
                if not (answer.is_success and is_json and "x-request-id" in answer.headers):
                    answer.read()
                    raise self._failure(answer)
                yield answer
        except (httpx.ConnectError, httpx.ConnectTimeout, httpx.ProxyError) as error:
            raise NoAnswer(
                f"--url: cannot connect to {self._address} ({error}). "
                "Start `allotter serve`, or name the right address."
            ) from None
        except httpx.RequestError as error:
            raise NoAnswer(
                f"--url: {self._address} did not finish its answer ({error}). Try again."
            ) from None
        except UnicodeError:
            raise Invalid("options: one holds bytes that are not UTF-8. Type it again.") from None

    def call(self, method: str, path: str, body: object = None, **query: str) -> Any:
        content = None if body is None else json_text.dumps(body)
        return json_text.loads(self.send(method, path, content, query).content, "the answer")

    def _failure(self, answer: httpx.Response) -> Problem:
        try:
            problem = answer.json()
            _, kind = problem["type"].split("urn:allotter:problem:")
            return Refused(kind, problem["detail"])
        except (ValueError, LookupError, TypeError, AttributeError):
            elsewhere = answer.headers.get("location")
            return NoAnswer(
                f"--url: {self._address} answered {answer.status_code}, and not as Allotter does. "
                + (f"It points to {quote(elsewhere)}." if elsewhere else "Check the address.")
            )
