"""What a user can see of a tenant, by aspect. None of these calls changes it."""

from benchmarks.upgrade.api import Api, Json
from benchmarks.upgrade.fill import Filled

_EXACT_FIELDS = ("capacity", "used", "remaining", "sold_out", "minimum", "window")
"""Of a resource. Its prices and projections are the policy's opinion, which may improve."""


def books(api: Api, tenant: str) -> Json:
    """The counts in /state. An aspect that the tenant or the release lacks is left out."""
    state = api("GET", f"/state?tenant={tenant}&include=model")
    horizon = {name: state["horizon"].get(name) for name in ("number", "arrivals", "period")}
    aspects = {
        "totals": [horizon, state["totals"]],
        "ended horizons": state["past_horizons"],
        "usage": {
            name: {field: each[field] for field in _EXACT_FIELDS if field in each}
            for name, each in state["resources"].items()
        },
        "learning": {name: [each["M"], each["U_hat"]] for name, each in state["model"].items()},
        "context": state.get("context"),
        "lift": state.get("lift"),
        "shadow": state.get("shadow"),
    }
    return {aspect: value for aspect, value in aspects.items() if value is not None}


def _log(api: Api, tenant: str) -> list[Json]:
    log, first = list[Json](), f"/decisions?tenant={tenant}&limit=1000"
    while entries := api("GET", f"{first}&after={log[-1]['cursor']}" if log else first)["entries"]:
        log += entries
    return log


def _retries(api: Api, tenant: str, filled: Filled) -> Json:
    """Of a reward that was replaced, only the last report can be repeated."""
    reports = {(each["decision_id"], each.get("part")): each for each in filled.played.reports}
    return {
        "assign": api.attempt("/assign", tenant, filled.played.requests),
        "feedback": api.attempt("/feedback", tenant, list(reports.values())),
        "release": [
            api("POST", "/release", {"tenant": tenant, "decision_id": each})
            for each in filled.released
        ],
        "history": [
            api("POST", f"/tenants/{tenant}/history?import_id={import_id}", rows)
            for import_id, rows in filled.imports.items()
        ],
    }


def everything(api: Api, tenant: str, filled: Filled) -> Json:
    document = api.send("GET", f"/tenants/{tenant}")
    snapshot = api("GET", f"/tenants/{tenant}/snapshot")
    return {
        "documents": [document.json(), document.headers["etag"]],
        **books(api, tenant),
        "sums of rewards": {
            f"{each['customer_type']}/{each['product']}": each for each in snapshot["learned"]
        },
        "open decisions": sorted(snapshot["decisions"], key=lambda each: each["decision_id"]),
        "log": _log(api, tenant),
        "retried answers": _retries(api, tenant, filled),
    }
