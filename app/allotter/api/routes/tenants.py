"""The routes that create, change and delete tenants."""

from typing import Annotated

from fastapi import APIRouter, Query, Response

from allotter.api.access import Need
from allotter.api.guard import GuardedRoute, Json, Rules, TheService
from allotter.api.openapi import problems
from allotter.api.routes.parameters import Conditional, Limit, TenantPath
from allotter.service.answers import TenantPage
from allotter.service.requests import ClockRequest, HorizonRequest
from allotter.service.state import report
from allotter.service.state.schema import State
from allotter.tenant.document import TenantDocument

router = APIRouter(tags=["Tenants"], route_class=GuardedRoute)


@router.get("/tenants")
async def list_tenants(
    service: TheService,
    after: Annotated[
        str | None, Query(max_length=64, description="The `next` of the last page.")
    ] = None,
    limit: Limit = 100,
) -> TenantPage:
    """The names of the tenants, in order."""
    return await service.tenants.page(after, limit)


@router.put(
    "/tenants/{tenant}",
    response_model=TenantDocument,
    responses={201: {"model": TenantDocument, "description": "Created"}, **problems(412)},
)
async def put_tenant(
    tenant: TenantPath, body: TenantDocument, conditions: Conditional, service: TheService
) -> Response:
    """Create a tenant, or update it. An update keeps what was learned and what was used."""
    stored = await service.tenants.put(tenant, body, conditions)
    return Json(stored.text, 201 if stored.created else 200, {"ETag": stored.etag})


@router.get("/tenants/{tenant}", response_model=TenantDocument)
@Rules(Need.READ)
async def get_tenant(tenant: TenantPath, service: TheService) -> Response:
    """The document as it was written, with its ETag."""
    stored = await service.tenants.get(tenant)
    return Json(stored.text, headers={"ETag": stored.etag})


@router.delete("/tenants/{tenant}", status_code=204, responses=problems(412))
async def delete_tenant(
    tenant: TenantPath, conditions: Conditional, service: TheService
) -> Response:
    """Remove the tenant, with all that it learned and its keys."""
    await service.tenants.delete(tenant, conditions)
    return Response(status_code=204)


@router.post("/tenants/{tenant}/horizons", responses=problems(409))
async def start_horizon(tenant: TenantPath, body: HorizonRequest, service: TheService) -> State:
    """Start a fresh horizon: capacity refills, and learning stays."""
    await service.tenants.start_horizon(tenant, body)
    return await report.read_state(service.cache(tenant))


@router.put("/tenants/{tenant}/clock", responses=problems(409))
async def set_clock(tenant: TenantPath, body: ClockRequest, service: TheService) -> State:
    """Set a caller's clock back, as after a wrong `at`. Learning, usage and open decisions stay."""
    await service.tenants.set_clock(tenant, body)
    return await report.read_state(service.cache(tenant))
