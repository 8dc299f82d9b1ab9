"""Swagger UI. Its links and its server are relative, so it works under a proxy's path prefix."""

from fastapi import APIRouter, Response
from fastapi.responses import HTMLResponse

from allotter.api.access import Need
from allotter.api.guard import GuardedRoute, Rules

router = APIRouter(route_class=GuardedRoute, include_in_schema=False)

_PAGE = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Allotter - Swagger UI</title>
<link rel="stylesheet" href="static-offline-docs/swagger-ui.css">
<link rel="icon" href="static-offline-docs/favicon.png">
<div id="swagger-ui"></div>
<script src="static-offline-docs/swagger-ui-bundle.js"></script>
<script type="module">
const spec = await (await fetch("openapi.json")).json();
spec.servers = [{url: new URL(".", location).href.slice(0, -1)}];
SwaggerUIBundle({spec, dom_id: "#swagger-ui", deepLinking: true, validatorUrl: null});
</script>
</html>
"""


@router.get("/docs")
@Rules(Need.NOTHING)
async def open_docs() -> Response:
    return HTMLResponse(_PAGE)
