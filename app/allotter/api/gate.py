"""What every request passes: its id, its origin, load shedding, problems, metrics and logs."""

import logging
import random
import re
import time
from collections.abc import Iterable

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from allotter.api.access import Access
from allotter.api.guard import GuardedRoute
from allotter.api.worker import Worker
from allotter.errors import Overloaded, Problem
from allotter.formats import json_text
from allotter.service.monitoring import metrics

_REQUEST_ID = re.compile(rb"[\w.:=/+-]{1,128}")
_PROBES = ("/healthz", "/readyz", "/metrics")
_JSON = (b"content-type", b"application/json")
_log = logging.getLogger("allotter.requests")

Headers = list[tuple[bytes, bytes]]


class Gate:
    """`direct` routes are called from here: FastAPI's routing would cost more than a decision."""

    def __init__(self, app: ASGIApp, worker: Worker, direct: Iterable[GuardedRoute]) -> None:
        self._app, self._worker = app, worker
        self._direct = {route.path: route for route in direct}
        self._in_flight = 0

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        started, worker, path = time.perf_counter(), self._worker, scope["path"]
        method, headers = scope["method"], dict(scope["headers"])
        if method == "HEAD":  # uvicorn keeps the original scope, and so leaves the body out.
            scope = {**scope, "method": "GET"}
        request_id = headers.get(b"x-request-id")
        if not request_id or not _REQUEST_ID.fullmatch(request_id):
            request_id = b"%016x" % random.getrandbits(64)
        stamp = (b"x-request-id", request_id)
        route = self._direct.get(path) if method == "POST" else None
        answer = scope.pop("answer", None)  # from protocol.py; left there, it would form a cycle
        problem, crash = None, None
        self._in_flight += 1
        try:
            worker.access.check_origin(headers, scope["headers"])
            if self._in_flight > worker.settings.max_in_flight and path not in _PROBES:
                raise Overloaded("service: has too many calls in flight. Retry soon.")
            if route:
                whole = scope.get("whole_body", False)
                body = await route.call_directly(worker, headers, receive, whole)
                if answer and answer(request_id, body):
                    scope["status"] = 200
                else:
                    await _reply(scope, send, 200, [_JSON, stamp], body)
            else:
                await self._pass_on(scope, receive, send, stamp)
        except Problem as error:
            problem = error.detached()
        except Exception as error:
            crash = error
            problem = Problem(f"This is a bug. Report it with the log of {request_id.decode()}.")
        finally:
            self._in_flight -= 1
        if problem and "status" not in scope:
            await _reply_problem(scope, send, problem, stamp)

        operation = route.name if route else scope.get("operation", "other")
        status, seconds = scope.get("status", 0), time.perf_counter() - started
        metrics.count_request(operation, status, seconds)
        routine = route is not None or scope["method"] == "GET"
        if problem or not routine or worker.settings.access_log:
            _log_request(worker.access, method, scope, request_id, seconds, problem, crash)
        return None

    async def _pass_on(
        self, scope: Scope, receive: Receive, send: Send, stamp: tuple[bytes, bytes]
    ) -> None:
        async def stamped(message: Message) -> None:
            if message["type"] == "http.response.start":
                scope["status"] = message["status"]
                message["headers"] = [*message["headers"], stamp]
            await send(message)

        scope["worker"] = self._worker
        await self._app(scope, receive, stamped)
        if error := scope.pop("error", None):
            raise error


class Catcher:
    """Carries an error out to the gate, past FastAPI's own layer, which would answer 500."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        try:
            await self._app(scope, receive, send)
        except Exception as error:
            if scope["type"] != "http":
                raise
            scope["error"] = error


async def _reply(scope: Scope, send: Send, status: int, headers: Headers, body: bytes) -> None:
    scope["status"] = status
    headers.append((b"content-length", b"%d" % len(body)))
    await send({"type": "http.response.start", "status": status, "headers": headers})
    await send({"type": "http.response.body", "body": body})


async def _reply_problem(
    scope: Scope, send: Send, problem: Problem, stamp: tuple[bytes, bytes]
) -> None:
    metrics.count_problem(problem.slug)
    headers = [(b"content-type", b"application/problem+json"), stamp]
    if problem.retry_after:
        headers.append((b"retry-after", b"%d" % problem.retry_after))
    if problem.status == 401:
        headers.append((b"www-authenticate", b"Bearer"))
    if problem.status == 405:
        headers.append((b"allow", scope["allow"].encode()))
    if problem.status == 408:
        headers.append((b"connection", b"close"))
    await _reply(scope, send, problem.status, headers, json_text.dumps(problem.body()))


def _log_request(
    access: Access,
    method: str,
    scope: Scope,
    request_id: bytes,
    seconds: float,
    problem: Problem | None,
    crash: Exception | None,
) -> None:
    # Headers, queries, bodies and details are left out: any of them could hold a key.
    fields = {
        "request_id": access.without_keys(request_id.decode()),
        "method": method,
        "path": access.without_keys(scope["path"])[:200],
        "status": scope.get("status"),
        "milliseconds": round(seconds * 1000, 2),
    }
    if problem:
        fields["problem"] = problem.slug
    level = logging.ERROR if crash else logging.WARNING if problem else logging.INFO
    _log.log(level, "request", exc_info=crash, extra={"fields": fields})
