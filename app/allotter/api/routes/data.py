"""Routes that move a tenant's data in and out: past rewards, and snapshots."""

from collections.abc import AsyncIterator
from functools import partial
from typing import Annotated, Literal

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import StreamingResponse

from allotter.api.bodies import JSON, MEGABYTE, chunks_of
from allotter.api.guard import GuardedRoute, Json, Rules, TheService
from allotter.api.openapi import problems
from allotter.api.routes.parameters import Conditional, TenantPath
from allotter.api.worker import Worker
from allotter.logs.columns import Columns
from allotter.service.answers import HistoryReceipt, RestoreReceipt, UndoReceipt
from allotter.service.snapshot import export, reading, restore
from allotter.service.snapshot.schema import Snapshot
from allotter.service.tenants import history, history_rows
from allotter.tenant.values import Name

router = APIRouter(tags=["Data in and out"], route_class=GuardedRoute)

_WHOLE_SNAPSHOT = 128 * MEGABYTE
_ImportId = Annotated[
    Name | None, Query(description="Tells apart imports whose rows are the same.")
]
_DryRun = Annotated[bool, Query(description="Check and report, but change nothing.")]
_Optional = Annotated[str | None, Query(max_length=20_000)]
_Column = Annotated[str, Query(max_length=1000, description="The CSV column to read.")]


def _body(schema: str) -> dict[str, object]:
    content = {JSON: {"schema": {"$ref": f"#/components/schemas/{schema}"}}}
    return {"requestBody": {"required": True, "content": content}}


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
@Rules(limit=history_rows.MAX_BYTES, also=("text/csv",))
async def import_history(
    tenant: TenantPath,
    request: Request,
    service: TheService,
    import_id: _ImportId = None,
    type_column: _Column = "customer_type",
    product_column: _Column = "product",
    reward_column: _Column = "reward",
    decimal: Annotated[
        Literal[".", ","] | None, Query(description="The CSV's decimal mark.")
    ] = None,
    context_columns: Annotated[_Optional, Query(description="The CSV's, joined by commas.")] = None,
    count_column: Annotated[
        _Optional, Query(description="How many assignments a row's total reward is for.")
    ] = None,
    dry_run: _DryRun = False,
    details: Annotated[bool, Query(description="Report the import's id and products.")] = False,
) -> HistoryReceipt:
    """Learn from past rewards, up to 64 MB: all rows or none. The same rows again count once."""
    columns = Columns(
        type_column, product_column, reward_column, decimal, context_columns, count=count_column
    )
    reader: history.Reader = partial(history_rows.from_table, columns)
    if request.scope["media_type"] == JSON:
        reader = history_rows.from_rows
    cache = service.cache(tenant)
    tally = await history.read(cache, service.log_reader, reader, await request.body())
    receipt = await history.warm_start(cache, tally, import_id, dry_run)
    return receipt if details or dry_run else {"status": receipt["status"], "rows": receipt["rows"]}


@router.post(
    "/tenants/{tenant}/history/summary",
    responses=problems(409),
    openapi_extra=_body("HistorySummary"),
)
@Rules(limit=history_rows.MAX_BYTES)
async def import_summary(
    tenant: TenantPath,
    request: Request,
    service: TheService,
    import_id: _ImportId = None,
    dry_run: _DryRun = False,
) -> HistoryReceipt:
    """Learn from the sums of a log that is too long to send."""
    cache, raw = service.cache(tenant), await request.body()
    tally = await history.read(cache, service.log_reader, history_rows.from_summary, raw)
    return await history.warm_start(cache, tally, import_id, dry_run)


@router.delete("/tenants/{tenant}/history", responses=problems(409))
async def undo_import(tenant: TenantPath, import_id: Name, service: TheService) -> UndoReceipt:
    """Forget what one import taught. What was learned since stays."""
    return await history.undo(service.cache(tenant), import_id)


@router.get("/tenants/{tenant}/snapshot", response_model=Snapshot, responses=problems(413))
async def export_snapshot(
    tenant: TenantPath,
    service: TheService,
    decisions: Annotated[bool, Query(description="Include open decisions and the log.")] = True,
) -> Response:
    """All of the tenant but its keys, with its counts as they stood when the export began."""
    text = await export.export(service.cache(tenant).store, decisions)
    return StreamingResponse(text, media_type=JSON)


@router.put(
    "/tenants/{tenant}/snapshot",
    response_model=RestoreReceipt,
    responses={201: {"model": RestoreReceipt, "description": "Created"}, **problems(412)},
    openapi_extra=_body("Snapshot"),
)
@Rules(streams=True)
async def restore_snapshot(
    tenant: TenantPath, request: Request, conditions: Conditional, service: TheService
) -> Response:
    """Create the tenant from a snapshot, or replace all of it but its keys.

    One that is sent as it was exported may have any size. If its lines were changed, 128 MB.
    """
    worker: Worker = request.scope["worker"]
    bodies, headers = worker.bodies, dict(request.scope["headers"])
    text, rest = await bodies.read_until(
        headers, request.receive, _WHOLE_SNAPSHOT, reading.STARTS, reading.FIRST_LIST
    )
    try:
        parts: AsyncIterator[restore.Part]
        if rest is None:
            snapshot = await bodies.parse(text, reading.parse)
            parts = reading.parts_of(snapshot)
        else:
            snapshot = await bodies.parse(text, reading.parse_first_line)
            parts = reading.parts_in(chunks_of(rest, request.receive))
        store = service.cache(tenant).store
        receipt, created = await restore.restore(store, snapshot, parts, conditions)
    finally:
        bodies.release(text)
    return Json(receipt, 201 if created else 200)
