import hashlib
import json
import subprocess
import sys
import time

import httpx
import pytest

from service_tests.support.replicas import ADMIN_KEY, METRICS_KEY
from service_tests.support.server import clean_environment, wait_for
from service_tests.support.shop import Shop, ok, problem
from service_tests.support.shopping import snapshot_of

# Who may call each operation, beside the admin. One that is not listed is for the admin alone, so a
# new route that is left open fails the walk.
ANYONE = {"GET /healthz", "GET /readyz"}
READ = {"GET /state", "GET /decisions", "GET /tenants/{tenant}"}
DECIDE = READ | {
    f"POST {path}"
    for path in ("/assign", "/assign/batch", "/feedback", "/feedback/batch", "/release")
}


def new_key(shop, role):
    response = shop.http.post(f"{shop.path}/keys", json={"role": role})
    assert response.status_code == 201
    return response.json()


def bearer(key):
    return {"Authorization": f"Bearer {key}"}


def operations(http):
    paths = ok(http.get("/openapi.json"))["paths"]
    found = {
        f"{method.upper()} {path}": paths[path][method] for path in paths for method in paths[path]
    }
    assert found.keys() > ANYONE | DECIDE
    return found


def call(http, name, operation, tenant, headers):
    """The tenant is named wherever the operation takes it. Whoever gets in changes nothing."""
    method, path = name.split()
    in_query = any(
        p["name"] == "tenant" and p["in"] == "query" for p in operation.get("parameters", [])
    )
    return http.request(
        method,
        path.format(tenant=tenant, key_id="0"),
        params={"tenant": tenant} if in_query else None,
        json={"tenant": tenant} if "requestBody" in operation else None,
        headers={"If-Match": '"never"'} | headers,
    )


@pytest.fixture
def stranger(replicas):
    with httpx.Client(base_url=replicas.first.url, trust_env=False, verify=False) as client:
        yield client


def test_every_route_lets_in_exactly_the_keys_that_it_should(replicas, stranger):
    shop, other, gone = (Shop(replicas.first.http) for _ in range(3))
    decide, read, revoked = (new_key(shop, role) for role in ("decide", "read", "decide"))
    orphan = new_key(gone, "decide")["key"]
    ok(shop.http.delete(f"{shop.path}/keys/{revoked['id']}"))
    ok(gone.http.delete(gone.path))
    gone.update()
    moved = decide["key"].replace(shop.name, other.name)
    altered = decide["key"][:-1] + ("1" if decide["key"].endswith("0") else "0")
    unknown = [revoked["key"], orphan, moved, altered, ADMIN_KEY[:-1], ADMIN_KEY + "x", "x"]
    nobodies = [{}, {"Authorization": f"Basic {ADMIN_KEY}"}, {"Authorization": "Bearer"}]
    before = snapshot_of(shop), snapshot_of(other)

    for name, operation in operations(stranger).items():
        assert ("security" in operation) == (name not in ANYONE)

        def status(headers, tenant=shop.name, name=name, operation=operation):
            code = call(stranger, name, operation, tenant, headers).status_code
            assert code < 500
            return code if code in (401, 403) else "let in"

        if name in ANYONE:
            assert status({}) == "let in"
            continue
        assert status(bearer(ADMIN_KEY)) == "let in", name
        assert status(bearer(METRICS_KEY)) == ("let in" if name == "GET /metrics" else 403), name
        for headers in [*nobodies, *map(bearer, unknown)]:
            assert status(headers) == 401, (name, headers)
        assert status({}, "nobody") == 401, name
        for key, reach in [(decide["key"], DECIDE), (read["key"], READ)]:
            assert status(bearer(key)) == ("let in" if name in reach else 403), name
            real, unreal = (
                call(stranger, name, operation, t, bearer(key)) for t in (other.name, "nobody")
            )
            assert problem(real, 403) == problem(unreal, 403), name
    assert (snapshot_of(shop), snapshot_of(other)) == before


def test_a_decide_key_does_the_whole_round(replicas):
    shop = Shop(replicas.first.http)
    with replicas.second.client(new_key(shop, "decide")["key"]) as shop.http:
        shop.assign(decision_id="a")
        assert (shop.feedback("a", 1), shop.release("a")) == ("recorded", "released")
        assert shop.state()["totals"]["reward"] == 1


def test_naming_two_tenants_reaches_no_other(replicas):
    shop, other = Shop(replicas.first.http), Shop(replicas.first.http)
    before = snapshot_of(other)
    with replicas.first.client(new_key(shop, "decide")["key"]) as http:
        for first, second in [(shop.name, other.name), (other.name, shop.name)]:
            answer = http.get(f"/state?tenant={first}&tenant={second}")
            assert answer.status_code == 403 or answer.json()["tenant"] == shop.name
            twice = f'{{"tenant": "{first}", "tenant": "{second}", "customer_type": "new"}}'
            problem(
                http.post("/assign", content=twice, headers={"Content-Type": "application/json"}),
                422,
            )
        problem(http.get(other.path, params={"tenant": shop.name}), 403)
        request = {"tenant": other.name, "customer_type": "new"}
        problem(http.post("/assign", params={"tenant": shop.name}, json=request), 403)
        batch = ok(http.post("/assign/batch", json={"tenant": shop.name, "requests": [request]}))
        assert batch["results"][0]["error"]["status"] == 422
    assert snapshot_of(other) == before


def test_a_401_says_how_to_sign_in(stranger):
    response = stranger.get("/tenants")
    assert "Bearer KEY" in problem(response, 401)
    assert response.headers["www-authenticate"] == "Bearer"
    assert stranger.get("/tenants", headers={"Authorization": f"bearer {ADMIN_KEY}"}).is_success


def test_a_revoked_key_stops_working_on_every_worker_within_a_second(replicas):
    shop = Shop(replicas.first.http)
    key, kept = new_key(shop, "read"), new_key(shop, "read")

    def statuses(key):
        return [
            each.http.get(shop.path, headers=bearer(key["key"])).status_code
            for each in replicas[:2]
        ]

    assert statuses(key) == [200, 200]
    assert shop.http.delete(f"{shop.path}/keys/{key['id']}").status_code == 204
    time.sleep(1)
    assert (statuses(key), statuses(kept)) == ([401, 401], [200, 200])
    problem(shop.http.delete(f"{shop.path}/keys/{key['id']}"), 404)


def test_a_key_is_shown_once_and_stored_as_a_hash(replicas):
    shop = Shop(replicas.first.http)
    made = [new_key(shop, role) for role in ("decide", "read")]
    listed = ok(shop.http.get(f"{shop.path}/keys"))["keys"]
    assert listed == [{k: v for k, v in each.items() if k != "key"} for each in made]
    store = replicas.store
    hashes = [name for name in store.keys(f"*{shop.name}*") if store.type(name) == b"hash"]
    stored = repr([store.hgetall(name) for name in hashes])
    for each in made:
        assert hashlib.sha256(each["key"].encode()).hexdigest() in stored
        assert each["key"][-16:] not in stored


def test_a_tenant_has_at_most_a_hundred_keys(replicas):
    shop = Shop(replicas.first.http)
    assert len({new_key(shop, "read")["key"][-16:] for _ in range(100)}) == 100
    assert "Revoke" in problem(shop.http.post(f"{shop.path}/keys", json={"role": "read"}), 409)


def test_no_key_reaches_the_log_or_an_error_even_when_sent_in_the_wrong_place(replicas, stranger):
    service, shop = replicas.first, Shop(replicas.first.http)
    keys, said = [new_key(shop, "read")["key"], ADMIN_KEY, METRICS_KEY], ""
    for key in keys:
        for response in [
            stranger.get("/state", params={"tenant": shop.name, "key": key}),
            stranger.get("/tenants", headers={"Authorization": key}),
            stranger.get("/tenants", headers=bearer(key + "x")),
            stranger.post("/assign", headers=bearer(key), json={}),
            shop.http.delete(f"{shop.path}/keys/{key}"),
        ]:
            said += response.text
    stranger.get("/healthz", headers={"X-Request-ID": shop.name})
    wait_for(lambda: f'"request_id": {json.dumps(shop.name)}' in service.log())
    said += service.log() + shop.http.get("/metrics").text
    assert [key for key in keys if key[-16:] in said] == []


def test_without_an_admin_key_the_service_does_not_listen_beyond_loopback(tmp_path):
    command = [sys.executable, "-m", "allotter", "serve", "--host", "0.0.0.0", "--port", "0"]
    ended = subprocess.run(
        command, cwd=tmp_path, env=clean_environment(), capture_output=True, text=True, timeout=60
    )
    assert ended.returncode != 0
    assert "ALLOTTER_ADMIN_KEY" in ended.stderr


@pytest.mark.parametrize(
    "host",
    ["shop.example", "localhost.example:8000", "127.0.0.1.example", "a@localhost", "0.0.0.0"],
)
def test_an_open_service_does_not_answer_to_a_name_that_a_page_points_at_it(http, host):
    shop = Shop(http)
    for name, operation in operations(http).items():
        assert "Host" in problem(call(http, name, operation, shop.name, {"Host": host}), 403)


def test_loopback_names_are_answered_and_with_a_key_any_name(http, replicas):
    for host in ("localhost", "LOCALHOST:8000", "127.0.0.1:1", "[::1]:8000"):
        assert http.get("/healthz", headers={"Host": host}).is_success
    assert replicas.first.http.get("/tenants", headers={"Host": "shop.example"}).is_success


@pytest.mark.parametrize(
    "kind",
    [
        None,
        "text/plain",
        "text/plain;application/json",
        "application/x-www-form-urlencoded",
        "multipart/form-data",
    ],
)
def test_nothing_that_a_page_may_post_without_asking_is_accepted(http, kind):
    shop = Shop(http)
    headers = {"Origin": "https://shop.example"} | ({"Content-Type": kind} if kind else {})
    before = snapshot_of(shop)
    for name in operations(http):
        if name.startswith("POST "):
            path = name.split()[1].format(tenant=shop.name)
            for body in ("", "{}", json.dumps({"tenant": shop.name, "customer_type": "new"})):
                assert "Content-Type" in problem(
                    http.post(path, content=body, headers=headers), 415
                )
    assert snapshot_of(shop) == before


def test_a_page_that_asks_is_not_given_leave(http):
    asking = {"Origin": "https://shop.example", "Access-Control-Request-Method": "POST"}
    for response in (http.options("/assign", headers=asking), http.get("/tenants", headers=asking)):
        assert not any(name.startswith("access-control-") for name in response.headers)
