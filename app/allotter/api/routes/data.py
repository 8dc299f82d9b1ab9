from functools import partial
from typing import Annotated, Literal

from fastapi import APIRouter, Query, Request, Response

from allotter.api.bodies import JSON, MEGABYTE
from allotter.api.guard import GuardedRoute, Json, Rules, TheService
from allotter.api.openapi import problems
from allotter.api.routes.parameters import Conditional, TenantPath
from allotter.api.worker import Worker
from allotter.errors import TooLarge
from allotter.formats import json_text
from allotter.logs.columns import Columns
from allotter.logs.source import Source
from allotter.logs.reward_log import RewardLog, read_log
from allotter.service.answers import HistoryReceipt, RestoreReceipt
from allotter.service.requests import HistoryRequest
from allotter.service.snapshot import export, restore
from allotter.service.snapshot.schema import Snapshot
from allotter.service.tenants import history
from allotter.tenant.catalog import Catalog
from allotter.tenant.validation import validated
from allotter.tenant.values import Name

router = APIRouter(tags=["Data in and out"], route_class=GuardedRoute)

_MOST_LINES = 2_000_000
_Column = Annotated[str, Query(max_length=1000, description="The CSV column to read.")]
_HISTORY_BODY = {
    "required": True,
    "content": {
        JSON: {"schema": {"$ref": "#/components/schemas/HistoryRequest"}},
        "text/csv": {
            "schema": {"type": "string"},
            "example": "customer_type,product,reward\nnew,coupon,3\n",
        },
    },
}


@router.post(
    "/tenants/{tenant}/history",
    responses=problems(409),
    openapi_extra={"requestBody": _HISTORY_BODY},
)
@Rules(limit=64 * MEGABYTE, also=("text/csv",))
async def import_history(
    tenant: TenantPath,
    request: Request,
    service: TheService,
    import_id: Annotated[
        Name | None, Query(description="Tells apart imports whose rows are the same.")
    ] = None,
    type_column: _Column = "customer_type",
    product_column: _Column = "product",
    reward_column: _Column = "reward",
    decimal: Annotated[
        Literal[".", ","] | None, Query(description="The CSV's decimal mark.")
    ] = None,
) -> HistoryReceipt:
    """Learn from past rewards, up to 64 MB: all rows or none. The same rows again count once."""

    def parse(catalog: Catalog, raw: bytes) -> RewardLog:
        if request.scope["media_type"] != JSON:
            if max(raw.count(b"\n"), raw.count(b"\r")) > _MOST_LINES:
                raise TooLarge(f"body: has over {_MOST_LINES:,} lines. Send it in parts.")
            columns = Columns(type_column, product_column, reward_column, decimal)
            return read_log(Source("body", raw, max_unpacked=64 * MEGABYTE), catalog, columns)
        rows = json_text.loads(raw)
        rows = {"rows": rows} if isinstance(rows, list) else rows
        return history.read_rows(validated(HistoryRequest, rows), catalog)

    async def read(catalog: Catalog) -> RewardLog:
        worker: Worker = request.scope["worker"]
        return await worker.bodies.parse(await request.body(), partial(parse, catalog))

    return await history.warm_start(service.mirror(tenant), read, import_id)


@router.get("/tenants/{tenant}/snapshot", response_model=Snapshot, responses=problems(413))
async def export_snapshot(
    tenant: TenantPath,
    service: TheService,
    decisions: Annotated[bool, Query(description="Include open decisions and the log.")] = True,
) -> Response:
    """All of the tenant at one instant, but for its keys."""
    return Json(await export.export(service.mirror(tenant).store, decisions))


@router.put(
    "/tenants/{tenant}/snapshot",
    response_model=RestoreReceipt,
    responses={201: {"model": RestoreReceipt, "description": "Created"}, **problems(412)},
)
@Rules(limit=export.MAX_BYTES, containers=1_500_000)
async def restore_snapshot(
    tenant: TenantPath, body: Snapshot, conditions: Conditional, service: TheService
) -> Response:
    """Create the tenant from a snapshot of up to 128 MB, or replace all of it but its keys."""
    receipt, created = await restore.restore(service.mirror(tenant), body, conditions)
    return Json(receipt, 201 if created else 200)
