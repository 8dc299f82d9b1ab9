"""The routes for health checks and metrics."""

from typing import Literal

from fastapi import APIRouter, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4
from typing_extensions import TypedDict

from allotter.api.access import Need
from allotter.api.guard import GuardedRoute, Rules, TheService
from allotter.api.openapi import problems

router = APIRouter(tags=["Health"], route_class=GuardedRoute)


class Health(TypedDict):
    """A probe's answer."""

    status: Literal["ok"]


@router.get("/healthz")
@Rules(Need.NOTHING)
async def check_alive() -> Health:
    """Whether the process lives."""
    return Health(status="ok")


@router.get("/readyz", responses=problems(503))
@Rules(Need.NOTHING)
async def check_ready(service: TheService) -> Health:
    """Whether the store answers."""
    await service.check_store()
    return Health(status="ok")


@router.get("/metrics", response_class=PlainTextResponse)
@Rules(Need.METRICS)
async def read_metrics(service: TheService) -> Response:
    """Prometheus metrics, summed over this service's workers."""
    return Response(await service.scrape(), media_type=CONTENT_TYPE_PLAIN_0_0_4)
