"""Keys and the rate limit's count, which a data directory holds and a snapshot does not."""

from benchmarks.upgrade.api import Api, Json

_TENANT = "guarded"
_BURST = 3


def set_up(api: Api, has_rate_limit: bool) -> dict[str, str]:
    """Makes a tenant that has used up its rate limit for a long while. Returns its keys."""
    path = f"/tenants/{_TENANT}"
    document: Json = {
        "horizon": {"arrivals": 100},
        "resources": {"budget": {"capacity": 100}},
        "products": {"coupon": {"uses": {"budget": 1}}},
        "customer_types": {"anyone": {"arrival_rate": 1}},
    }
    if has_rate_limit:
        document["rate_limit"] = {"per_second": 0.001, "burst": _BURST}
    api("PUT", path, document)
    for _ in range(_BURST):
        api("POST", "/assign", {"tenant": _TENANT, "customer_type": "anyone"})
    roles = {"read": "read", "decide": "decide", "revoked": "decide"}
    made = {name: api("POST", f"{path}/keys", {"role": role}) for name, role in roles.items()}
    api("DELETE", f"{path}/keys/{made['revoked']['id']}")
    return {name: each["key"] for name, each in made.items()}


def answers(api: Api, keys: dict[str, str]) -> Json:
    """The listed keys, and the status that each gets for a call of each role."""
    found = {"listed": api("GET", f"/tenants/{_TENANT}/keys")}
    for name, key in keys.items():
        headers = {"Authorization": f"Bearer {key}"}
        body = {"tenant": _TENANT, "customer_type": "anyone"}
        found[name] = {
            "state": api.http.get(f"/state?tenant={_TENANT}", headers=headers).status_code,
            "assign": api.http.post("/assign", json=body, headers=headers).status_code,
            "keys": api.http.get(f"/tenants/{_TENANT}/keys", headers=headers).status_code,
        }
    return found
