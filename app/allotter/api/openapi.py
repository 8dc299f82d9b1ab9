"""Adds to the OpenAPI document what FastAPI cannot see: problems, headers and access."""

from collections.abc import Sequence
from typing import Any

from fastapi import FastAPI
from pydantic import TypeAdapter

from allotter.api.access import Need
from allotter.api.guard import GuardedRoute
from allotter.api.openapi_examples import EXAMPLES
from allotter.errors import ProblemBody
from allotter.service.requests import HistoryRequest, HistorySummary

_INTRODUCTION = """\
Create a tenant with `PUT /tenants/{tenant}`. Call `/assign` for each customer, `/feedback` with \
what the decision earned, and `/state` to see how it goes.

Send your own `decision_id`, and `/assign` is as safe to retry as `/feedback` and `/release`. \
Every error is an RFC 9457 problem. A service that has no admin key needs no key at all.\
"""
_RETRY_AFTER = {"Retry-After": {"description": "Seconds to wait.", "schema": {"type": "integer"}}}
_ETAG = {"ETag": {"description": "For a later If-Match.", "schema": {"type": "string"}}}
_MEANINGS = {
    400: "Not HTTP/1.1, or a URL and headers of more than 64 KB.",
    401: "The key is missing or unknown.",
    403: "The key may not do this.",
    404: "The tenant, decision or key is unknown.",
    408: "The body did not arrive in time.",
    409: "The call conflicts with an earlier one.",
    412: "If-Match or If-None-Match does not hold.",
    413: "Too large.",
    415: "The content type is not supported.",
    422: "A field is wrong. The detail names it and the mend.",
    429: "The tenant's rate limit is reached. Retry after Retry-After seconds.",
    503: "The store is away or full, or the service is overloaded. See Retry-After.",
}
_WHO = {
    Need.ADMIN: "the admin key",
    Need.METRICS: "the metrics key or the admin key",
    Need.DECIDE: "a `decide` key or the admin key",
    Need.READ: "any key of the tenant or the admin key",
}


def problems(*statuses: int) -> dict[int | str, dict[str, Any]]:
    content = {"application/problem+json": {"schema": {"$ref": "#/components/schemas/Problem"}}}
    return {status: {"description": _MEANINGS[status], "content": content} for status in statuses}


def _complete_operation(operation: dict[str, Any], route: GuardedRoute) -> None:
    operation["operationId"] = route.name
    responses, statuses = operation["responses"], [400]
    if route.rules.need is not Need.NOTHING:
        operation["security"] = [{"key": []}]
        operation["description"] += f"\n\nTakes {_WHO[route.rules.need]}."
        statuses += [401, 403, 503]
    if "requestBody" in operation:
        statuses += [408, 413, 415]
    if "422" in responses:
        statuses += [422] if route.path == "/tenants" else [404, 422]
    responses.update({str(status): each for status, each in problems(*statuses).items()})
    for status, response in responses.items():
        if status in ("429", "503"):
            response["headers"] = _RETRY_AFTER
        elif status in ("200", "201") and route.path == "/tenants/{tenant}":
            response["headers"] = _ETAG
    operation["responses"] = dict(sorted(responses.items()))


def complete(app: FastAPI, routes: Sequence[GuardedRoute]) -> None:
    generate = app.openapi

    def document() -> dict[str, Any]:
        if app.openapi_schema:
            return app.openapi_schema
        found = generate()
        for route in routes:
            for method in route.methods or () if route.include_in_schema else ():
                _complete_operation(found["paths"][route.path_format][method.lower()], route)
        schemas = found["components"]["schemas"]
        del schemas["HTTPValidationError"], schemas["ValidationError"]
        schemas["Problem"] = TypeAdapter(ProblemBody).json_schema() | {"title": "Problem"}
        for model in (HistoryRequest, HistorySummary):
            schema = model.model_json_schema(ref_template="#/components/schemas/{model}")
            schemas.update(schema.pop("$defs") | {model.__name__: schema})
        del schemas["ProblemBody"]
        schemas["Failure"]["properties"]["error"] = {"$ref": "#/components/schemas/Problem"}
        for name, example in EXAMPLES.items():
            schemas[name]["examples"] = [example]
        found["info"]["description"] = _INTRODUCTION
        found["components"]["securitySchemes"] = {"key": {"type": "http", "scheme": "bearer"}}
        return found

    app.openapi = document  # type: ignore[method-assign]
