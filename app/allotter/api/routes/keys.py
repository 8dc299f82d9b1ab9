"""The routes that make, list and revoke a tenant's keys."""

from fastapi import APIRouter, Response

from allotter.api.guard import GuardedRoute, Json, TheService
from allotter.api.openapi import problems
from allotter.api.routes.parameters import TenantPath
from allotter.service.answers import KeyList, NewKey
from allotter.service.requests import KeyRequest

router = APIRouter(tags=["Access"], route_class=GuardedRoute)


@router.post(
    "/tenants/{tenant}/keys", status_code=201, response_model=NewKey, responses=problems(409)
)
async def create_key(tenant: TenantPath, body: KeyRequest, service: TheService) -> Response:
    """Make a key for this tenant. It is shown once."""
    return Json(await service.keys.create(tenant, body.role), 201, {"Cache-Control": "no-store"})


@router.get("/tenants/{tenant}/keys")
async def list_keys(tenant: TenantPath, service: TheService) -> KeyList:
    """The id and role of each of the tenant's keys."""
    return await service.keys.listed(tenant)


@router.delete("/tenants/{tenant}/keys/{key_id}", status_code=204)
async def revoke_key(tenant: TenantPath, key_id: str, service: TheService) -> Response:
    """Revoke a key. It stops working on every worker within a second."""
    await service.keys.revoke(tenant, key_id)
    return Response(status_code=204)
