"""The route class that checks access and reads the body before FastAPI sees a request."""

import functools
import inspect
from collections.abc import Awaitable, Callable, Coroutine
from dataclasses import dataclass
from typing import Annotated, Any, TypeVar

from fastapi import Depends, Request, Response
from fastapi.routing import APIRoute
from pydantic import BaseModel
from starlette.types import Receive

from allotter.api.access import Caller, Need
from allotter.api.bodies import BODY_LIMIT, JSON, SMALL, media_type
from allotter.api.worker import Worker
from allotter.errors import Invalid
from allotter.formats import json_text
from allotter.service.service import Service
from allotter.tenant.validation import validated

Endpoint = TypeVar("Endpoint", bound=Callable[..., Awaitable[Any]])


@dataclass(frozen=True)
class Rules:
    """A route that states none is for the admin alone."""

    need: Need = Need.ADMIN
    limit: int = BODY_LIMIT
    streams: bool = False  # The route reads the body for itself, as it arrives.
    also: tuple[str, ...] = ()  # media types beside JSON, which the route reads for itself

    def __call__(self, endpoint: Endpoint) -> Endpoint:
        vars(endpoint)["rules"] = self
        return endpoint


async def _service(request: Request) -> Service:
    worker: Worker = request.scope["worker"]
    return worker.service


TheService = Annotated[Service, Depends(_service)]


class Json(Response):
    """A JSON response, whose content may be encoded already."""

    media_type = JSON

    def render(self, content: Any) -> bytes:
        return content if isinstance(content, bytes) else json_text.dumps(content)


class GuardedRoute(APIRoute):
    """An endpoint returns plain data, which its return type describes; it is sent unchecked."""

    def __init__(self, path: str, endpoint: Callable[..., Awaitable[Any]], **options: Any) -> None:
        self.plain_endpoint = endpoint
        self.rules: Rules = vars(endpoint).get("rules", Rules())
        body = inspect.signature(endpoint).parameters.get("body")
        self._model: type[BaseModel] | None = body.annotation if body else None
        self._media_types = (JSON, *self.rules.also)

        @functools.wraps(endpoint)
        async def respond(**arguments: Any) -> Response:
            result = await endpoint(**arguments)
            return result if isinstance(result, Response) else Json(result, self.status_code or 200)

        super().__init__(path, respond, **options)

    def _parse(self, caller: Caller, body: bytes) -> BaseModel:
        assert self._model
        if not body:
            raise Invalid("body: is empty. Send a JSON object, even if it is only {}.")
        data = json_text.loads(body)
        if isinstance(data, dict) and "tenant" in data:
            caller.check_tenant(data["tenant"])
        return validated(self._model, data)

    async def call_directly(
        self, worker: Worker, headers: dict[bytes, bytes], receive: Receive, whole: bool = False
    ) -> bytes:
        """For an endpoint that takes only `body` and `service`: the same steps, without FastAPI."""
        caller = await worker.access.admit(headers, self.rules.need)
        media_type(headers, self._media_types)
        raw = await worker.bodies.read(headers, receive, self.rules.limit, whole)
        try:
            if len(raw) <= SMALL:
                body = self._parse(caller, raw)
            else:
                body = await worker.bodies.parse(raw, functools.partial(self._parse, caller))
            return json_text.dumps(await self.plain_endpoint(body, worker.service))
        finally:
            worker.bodies.release(raw)

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()

        async def guarded(request: Request) -> Response:
            worker: Worker = request.scope["worker"]
            request.scope["operation"] = self.name
            if self.rules.need is Need.NOTHING:
                return await handle(request)
            headers = dict(request.scope["headers"])
            caller = await worker.access.admit(headers, self.rules.need)
            for tenant in (request.path_params.get("tenant"), request.query_params.get("tenant")):
                if tenant is not None:
                    caller.check_tenant(tenant)
            if request.method not in ("POST", "PUT"):
                return await handle(request)

            request.scope["media_type"] = media_type(headers, self._media_types)
            if self.rules.streams:
                return await handle(request)
            raw = await worker.bodies.read(headers, request.receive, self.rules.limit)
            try:
                # Starlette's caches: FastAPI takes what is in them rather than parse on its own.
                request._body = raw
                if self._model:
                    parse = functools.partial(self._parse, caller)
                    request._json = await worker.bodies.parse(raw, parse)
                return await handle(request)
            finally:
                worker.bodies.release(raw)

        return guarded
