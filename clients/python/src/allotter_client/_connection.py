"""HTTP calls to the service. Each ends in an answer, a `Problem` or `Unanswered`."""

import asyncio
import logging
import random
import ssl
from collections.abc import Iterator, Mapping
from typing import Any

import httpx

from allotter_client._results import Problem

log = logging.getLogger("allotter_client")

_TIMEOUT = 5.0  # for each phase of an attempt; a caller's deadline is kept elsewhere
_IDLE_SECONDS = 50.0  # The service closes an idle connection after 75, many proxies after 60.
_LONGEST_PAUSE = 1.0
_LONGEST_RETRY_AFTER = 30.0
_MOST_INTERNAL_ERRORS = 5
# A field that shows an answer to be Allotter's, and not a proxy's page.
_ANSWER_FIELD = {"/assign": "decision_id", "/release": "status", "/feedback/batch": "results"}


class Unanswered(Exception):
    """An attempt that may be repeated. `maybe_done` is false if it surely changed nothing."""

    def __init__(self, maybe_done: bool, retry_after: float = 0, problem: Problem | None = None):
        self.maybe_done, self.retry_after, self.problem = maybe_done, retry_after, problem


def pauses() -> Iterator[float]:
    """Seconds before each retry. The first is at once: a kept connection may have gone stale."""
    yield 0.0
    pause = 0.02
    while True:
        yield random.uniform(pause / 2, pause)
        pause = min(2 * pause, _LONGEST_PAUSE)


def problem_from(body: Mapping[str, Any]) -> Problem:
    return Problem(body["status"], body["type"], body["detail"])


def is_temporary(status: int) -> bool:
    return status in (408, 429) or status >= 500


class Connection:
    """A pool of connections to one service, for use on one event loop."""

    def __init__(self, url: str, key: str | None, tls: ssl.SSLContext | bool) -> None:
        headers = {"Content-Type": "application/json"}
        if key:
            headers["Authorization"] = f"Bearer {key}"
        limits = httpx.Limits(max_connections=None, keepalive_expiry=_IDLE_SECONDS)
        self._http = httpx.AsyncClient(
            base_url=url, headers=headers, verify=tls, timeout=_TIMEOUT, limits=limits
        )

    async def post(self, path: str, body: bytes) -> dict[str, Any]:
        try:
            response = await self._http.post(path, content=body)
        except (httpx.ConnectError, httpx.ConnectTimeout) as error:
            raise Unanswered(maybe_done=False) from error
        except Exception as error:  # httpx lets some errors of ssl and anyio through.
            raise Unanswered(maybe_done=True) from error
        status, answer = response.status_code, _json_object(response)
        if status == 200 and _ANSWER_FIELD[path] in answer:
            return answer
        from_allotter = str(answer.get("type")).startswith("urn:allotter:problem:")
        if from_allotter:
            problem = problem_from(answer)
        else:
            problem = Problem(status, "about:blank", "url: the answer is not Allotter's. Check it.")
        # Some proxies answer 404 while they have no service behind them.
        if is_temporary(status) or status < 300 or (status == 404 and not from_allotter):
            maybe_done = not 400 <= status < 500
            raise Unanswered(maybe_done, _retry_after(response), problem) from problem
        raise problem

    async def post_until_answered(self, path: str, body: bytes) -> dict[str, Any]:
        """Outlasts any outage, but not a bug: one call must not hold up the others for good."""
        waits, internal_errors = pauses(), 0
        while True:
            try:
                return await self.post(path, body)
            except Unanswered as failure:
                if failure.problem and failure.problem.type.endswith(":internal"):
                    internal_errors += 1
                    if internal_errors == _MOST_INTERNAL_ERRORS:
                        raise failure.problem from None
                await asyncio.sleep(failure.retry_after + next(waits))

    async def close(self) -> None:
        await self._http.aclose()


def _json_object(response: httpx.Response) -> dict[str, Any]:
    try:
        body = response.json()
    except ValueError:
        return {}
    return body if isinstance(body, dict) else {}


def _retry_after(response: httpx.Response) -> float:
    seconds = response.headers.get("Retry-After", "")
    return min(float(seconds), _LONGEST_RETRY_AFTER) if seconds.isdecimal() else 0.0
