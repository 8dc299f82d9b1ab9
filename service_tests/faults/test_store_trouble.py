"""A service whose store is away, hung, full, or holds what it cannot read."""

import contextlib
import json
from urllib.parse import quote

import pytest

from allotter.store import layout
from benchmarks.faults.node import DURABLE, Node, Security
from service_tests.support.backends import PASSWORD, dump
from service_tests.support.calls import Pending, unavailable
from service_tests.support.server import Server, wait_for
from service_tests.support.shop import DOCUMENT, Shop, ok
from service_tests.support.watching import samples, total

pytestmark = pytest.mark.slow

OPTIONS = ["--store-timeout", 1.5, "--access-log"]


def writes(shop, snapshot):
    arrival = {"customer_type": "new", "decision_id": "during"}
    reward = {"decision_id": "before", "reward": 2}
    rows = [{"customer_type": "new", "product": "coupon", "reward": 1}]
    return [
        ("POST", "/assign", {"tenant": shop.name, **arrival}),
        ("POST", "/assign/batch", {"tenant": shop.name, "requests": [arrival]}),
        ("POST", "/feedback", {"tenant": shop.name, **reward}),
        ("POST", "/feedback/batch", {"tenant": shop.name, "requests": [reward]}),
        ("POST", "/release", {"tenant": shop.name, "decision_id": "before"}),
        ("PUT", shop.path, DOCUMENT | {"horizon": {"arrivals": 5}}),
        ("POST", f"{shop.path}/horizons", {}),
        ("POST", f"{shop.path}/history", {"rows": rows}),
        ("PUT", f"{shop.path}/snapshot", snapshot),
    ]


def reads(shop):
    paths = [f"/state?tenant={shop.name}", f"/decisions?tenant={shop.name}", shop.path]
    return [("GET", path) for path in [*paths, f"{shop.path}/snapshot", f"{shop.path}/keys"]]


def answers(server, calls):
    return [each.answer() for each in [Pending(server, *call) for call in calls]]


def assert_no_password(*texts):
    for text in texts:
        assert PASSWORD not in text
        assert quote(PASSWORD, safe="") not in text


@pytest.fixture
def shop(rig):
    """With one decision, named "before"."""
    shop = Shop(rig.server.http)
    shop.assign(decision_id="before", eligible=["coupon"])
    return shop


@pytest.fixture
def snapshot(shop):
    return ok(shop.http.get(f"{shop.path}/snapshot"))


@contextlib.contextmanager
def away(store):
    store.kill()
    try:
        yield
    finally:
        store.start()


@contextlib.contextmanager
def with_another_password(store):
    store.client.config_set("requirepass", "another")
    store.raw("CLIENT", "KILL", "TYPE", "normal")
    try:
        yield
    finally:
        store.client.config_set("requirepass", PASSWORD)


@pytest.mark.parametrize("trouble", [away, Node.frozen, with_another_password])
def test_every_call_gets_a_503_until_the_store_is_back(rig, shop, snapshot, trouble):
    calls = [*writes(shop, snapshot), *reads(shop), ("GET", "/tenants"), ("GET", "/readyz")]
    logged = len(rig.server.log())
    with trouble(rig.store):
        *refused, alive, metrics = answers(
            rig.server, [*calls, ("GET", "/healthz"), ("GET", "/metrics")]
        )
    assert [unavailable(each) for each in refused] == ["store-unavailable"] * len(calls)
    assert alive.status_code == 200
    assert "allotter_store_up 0" in metrics.text

    assert shop.http.get("/readyz").status_code == 200
    # A hung store may have run these two when it woke.
    shop.assign(decision_id="during")
    shop.feedback("before", 2)
    totals = shop.state()["totals"]
    assert (totals["arrivals"], totals["feedback"], totals["reward"]) == (2, 1, 2)

    log = rig.server.log()[logged:]
    assert log.count("the store is unavailable") == log.count("the store answers again") == 1
    assert_no_password(log, *(each.text for each in refused))


def test_a_full_store_refuses_each_write_whole_and_can_still_be_read(rig, shop, snapshot):
    doomed, before = Shop(shop.http), dump(rig.store.client, "*")
    calls = [
        *writes(shop, snapshot),
        ("POST", f"{shop.path}/keys", {"role": "read"}),
        ("PUT", "/tenants/one-more", DOCUMENT),
    ]
    rig.store.client.config_set("maxmemory", 1)
    try:
        assert {unavailable(each) for each in answers(rig.server, calls)} == {"store-full"}
        assert dump(rig.store.client, "*") == before
        assert {each.status_code for each in answers(rig.server, reads(shop))} == {200}
        assert shop.http.get("/readyz").status_code == 200
        assert shop.http.delete(doomed.path).status_code == 204
    finally:
        rig.store.client.config_set("maxmemory", 0)
    assert shop.feedback("before", 2) == "recorded"


def test_a_store_that_fills_up_under_traffic_holds_only_what_was_acknowledged(rig):
    shop, client, served = Shop(rig.server.http, horizon={"periods": 1}), rig.store.client, 0
    batch = [{"customer_type": "new", "period": 1, "eligible": ["coupon"]}] * 100
    ok(shop.post("/assign/batch", requests=[]))
    client.config_set("maxmemory", client.info("memory")["used_memory"] + 200_000)
    try:
        while (response := shop.post("/assign/batch", requests=batch)).status_code == 200:
            served += sum(bool(each.get("product")) for each in response.json()["results"])
    finally:
        client.config_set("maxmemory", 0)
    assert unavailable(response) == "store-full"
    state = shop.state()
    assert state["totals"]["assigned"] == served > 0
    assert state["resources"]["budget"]["used"] == 2 * served


def test_a_tenant_in_a_newer_format_is_refused_and_left_as_it_is(rig, shop, snapshot):
    rig.store.client.hset(layout.keys_of(shop.name)[0], "format", layout.FORMAT + 1)
    before = dump(rig.store.client, "*")
    calls = [*writes(shop, snapshot), *reads(shop), ("DELETE", shop.path)]
    assert {unavailable(each) for each in answers(rig.server, calls)} == {"newer-format"}
    assert dump(rig.store.client, "*") == before
    assert Shop(shop.http).assign()["product"]


def test_a_worker_forgets_what_a_restored_store_no_longer_has(rig, tmp_path):
    """It comes back from an older copy, and another worker then writes more than was lost."""
    shop = Shop(
        rig.server.http,
        horizon={"periods": 1},
        resources={"budget": {"capacity": 4}},
        products={"coupon": {"uses": {"budget": 2}}},
    )
    (file,) = rig.store.folder.glob("appendonlydir/*.incr.aof")
    older = file.read_bytes()
    reasons = [shop.assign(period=1)["reason"] for _ in range(3)]
    assert reasons == ["assigned", "assigned", "sold_out"]
    with away(rig.store):
        file.write_bytes(older)
    with Server(tmp_path, "--redis-url", rig.store.url) as other:
        nothing = [{"customer_type": "new", "period": 1, "eligible": []}] * 5
        ok(other.http.post("/assign/batch", json={"tenant": shop.name, "requests": nothing}))
    assert shop.assign(period=1)["reason"] == "assigned"


@pytest.mark.parametrize("key", ["decisions", "run"])
def test_a_retry_is_not_charged_again_after_an_eviction(rig, shop, key):
    assert rig.store.client.delete(layout.key_of(shop.name, key))
    retry = shop.post("/assign", customer_type="new", decision_id="before", eligible=["coupon"])
    assert unavailable(retry) == "store-evicted"
    ok(shop.http.post(f"{shop.path}/horizons", json={}))
    assert shop.assign()["product"]


@pytest.mark.parametrize("key", ["kept", "document"])
@pytest.mark.parametrize("way_out", ["restore", "delete"])
def test_a_tenant_without_its_counts_or_document_says_so_until_it_is_replaced(
    rig, shop, key, way_out
):
    saved = ok(shop.http.get(f"{shop.path}/snapshot"))
    assert rig.store.client.delete(layout.key_of(shop.name, key))
    calls = [
        shop.post("/assign", customer_type="new"),
        shop.post("/feedback", decision_id="before", reward=1),
        shop.http.get(f"{shop.path}/snapshot"),
    ]
    if key == "kept":
        calls += [
            shop.http.get(f"{route}?tenant={shop.name}") for route in ("/state", "/decisions")
        ]
        calls.append(shop.http.put(shop.path, json=shop.document))
    assert {unavailable(each) for each in calls} == {"store-evicted"}
    assert shop.name in ok(shop.http.get("/tenants?limit=1000"))["tenants"]
    if way_out == "restore":
        assert shop.http.put(f"{shop.path}/snapshot", json=saved).status_code == 200
    else:
        ok(shop.http.delete(shop.path))
        assert not rig.store.client.keys(f"*{shop.name}*")
        shop.update()
    assert shop.assign()["product"]


def test_no_key_can_be_evicted_under_a_volatile_policy(rig, shop):
    assert {rig.store.client.ttl(key) for key in rig.store.client.keys("*")} == {-1}


def test_an_eviction_policy_is_reported_at_start(tmp_path):
    settings = DURABLE | {"maxmemory-policy": "allkeys-lru"}
    with (
        Node(tmp_path, security=Security(PASSWORD), settings=settings) as store,
        Server(tmp_path, "--redis-url", store.url) as server,
    ):
        lines = [json.loads(line) for line in server.log().splitlines()]
    (warning,) = [line["message"] for line in lines if line["level"] == "warning"]
    assert "allkeys-lru" in warning
    assert "noeviction" in warning
    assert_no_password(server.log())


def test_a_service_can_start_before_its_store_and_checks_it_each_time_it_comes_up(tmp_path):
    settings = DURABLE | {"maxmemory-policy": "volatile-lru"}
    store = Node(tmp_path, security=Security(PASSWORD), settings=settings)
    with Server(tmp_path, env={"ALLOTTER_REDIS_URL": store.url}) as server:
        assert unavailable(server.http.get("/readyz")) == "store-unavailable"
        with store:
            wait_for(lambda: server.http.get("/readyz").status_code == 200)
            assert Shop(server.http).assign()["product"]
            wait_for(lambda: "volatile-lru" in server.log())
            found = samples(server.http)
            assert total(found, "allotter_store_unsafe", check="eviction") == 1
            assert total(found, "allotter_store_unsafe", check="sync") == 0
        store.configure({"user": f'default on ">{PASSWORD}" ~* +@all -info -config'})
        with store:
            wait_for(lambda: server.http.get("/readyz").status_code == 200)
            wait_for(lambda: "check them yourself: maxmemory-policy noeviction" in server.log())
            assert total(samples(server.http), "allotter_store_unchecked") == 3
    assert server.log().count("volatile-lru") == 1
    assert "cannot be reached" in server.log()
    assert_no_password(server.log())
