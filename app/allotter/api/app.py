"""Puts the application together."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import NoReturn

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi_offline import FastAPIOffline
from starlette.exceptions import HTTPException
from starlette.types import ASGIApp

from allotter import __version__
from allotter.api import openapi
from allotter.api.gate import Catcher, Gate
from allotter.api.guard import GuardedRoute
from allotter.api.routes import dashboard, data, deciding, docs, keys, probes, tenants, watching
from allotter.api.settings import Settings
from allotter.api.worker import Worker
from allotter.errors import Invalid, MethodNotAllowed, NotFound, suggest
from allotter.tenant.validation import refusal

_MODULES = deciding, watching, tenants, data, keys, probes, dashboard, docs
ROUTES = [r for module in _MODULES for r in module.router.routes if isinstance(r, GuardedRoute)]


# These two raise, so that the gate renders every problem.
async def _refuse_input(_: Request, error: Exception) -> NoReturn:
    assert isinstance(error, RequestValidationError)
    raise refusal([{**each, "loc": each["loc"][1:]} for each in error.errors()])


async def _refuse_route(request: Request, error: Exception) -> NoReturn:
    assert isinstance(error, HTTPException)
    path = request.scope["path"]
    if error.status_code == 404:
        raise NotFound(f"path: there is no such route. {suggest(path, {r.path for r in ROUTES})}")
    if error.status_code != 405:
        raise Invalid(f"request: {error.detail}.")
    methods = {m for route in ROUTES if route.path_regex.match(path) for m in route.methods or ()}
    request.scope["allow"] = allowed = ", ".join(sorted(methods)) or "GET"
    raise MethodNotAllowed(f"method: this route does not take {request.method}. Use {allowed}.")


def describe_app(worker: Worker | None = None) -> FastAPI:
    """The routes. Without a worker they can be described, but not called."""

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        if worker:
            worker.service.start()
        yield
        if worker:
            await worker.service.close()

    app = FastAPIOffline(
        title="Allotter",
        version=__version__,
        summary="Live allocation that learns rewards and never oversells.",
        lifespan=lifespan,
        docs_url=None,  # routes/docs.py has a page that also works under a proxy's prefix.
        redoc_url=None,
        redirect_slashes=False,
        separate_input_output_schemas=False,
        exception_handlers={RequestValidationError: _refuse_input, HTTPException: _refuse_route},
    )
    app.router.routes.extend(ROUTES)
    openapi.complete(app, ROUTES)
    return app


def create_app(settings: Settings) -> ASGIApp:
    worker = Worker(settings)
    direct = [route for route in ROUTES if route in deciding.router.routes]
    app = describe_app(worker)
    app.add_middleware(Catcher)
    return Gate(app, worker, direct)
