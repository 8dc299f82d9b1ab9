"""The routes that read a tenant's state and log."""

from typing import Annotated, get_args

from fastapi import APIRouter, Query, Response

from allotter.api.access import Need
from allotter.api.guard import GuardedRoute, Json, Rules, TheService
from allotter.api.routes.parameters import Limit, TenantQuery
from allotter.errors import Invalid, no_such
from allotter.service.answers import LogPage
from allotter.service.state import sharing
from allotter.service.state.schema import Include, State
from allotter.service.tenants import log

router = APIRouter(tags=["Watching"], route_class=GuardedRoute)

_PARTS: dict[str, Include] = {part: part for part in get_args(Include)}


@router.get("/state", response_model=State)
@Rules(Need.READ)
async def read_state(
    tenant: TenantQuery,
    service: TheService,
    include: Annotated[
        list[str] | None,
        Query(description="`model`, `plan`, `history`, `activity` or `retired`, joined by commas."),
    ] = None,
    max_age: Annotated[
        float,
        Query(
            ge=0, le=60, description="Seconds that the answer may be old. Pollers then share it."
        ),
    ] = 0,
) -> Response:
    """The horizon, totals, capacity, shadow prices and warnings. Reading changes nothing."""
    asked = [part.strip() for each in include or () for part in each.split(",") if part.strip()]
    if unknown := [part for part in asked if part not in _PARTS]:
        raise Invalid(f"include: {no_such('part', unknown[0], _PARTS)}")
    parts = frozenset(_PARTS[part] for part in asked)
    return Json(await sharing.state_text(service.cache(tenant), parts, max_age))


@router.get("/decisions")
@Rules(Need.READ)
async def read_decisions(
    tenant: TenantQuery,
    service: TheService,
    after: Annotated[
        str | None,
        Query(pattern=f"^$|{log.CURSOR_PATTERN}", description="The `next` of the last page."),
    ] = None,
    limit: Limit = 100,
) -> LogPage:
    """The log of decisions, rewards and releases, oldest first."""
    return await log.read_page(service.cache(tenant).store, after or None, limit)
