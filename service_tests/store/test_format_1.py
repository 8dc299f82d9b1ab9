"""What the first release stored must open in every later one. Never change the samples.

format_1/ has three tenants, as Redis keys and as snapshots. `shop` is in its second horizon and
uses most features, `trial` has a frozen `sep` plan, and `daily` has slept since 1 January 2024.
"""

import json
from decimal import Decimal
from pathlib import Path

import pytest

from benchmarks.faults.node import Node
from service_tests.support.backends import load_keys
from service_tests.support.server import Server
from service_tests.support.shop import ok, problem

SAMPLES = Path(__file__).parent / "format_1"
TENANTS = ["daily", "shop", "trial"]
READ_KEY = f"alk_shop_{'0' * 12}_{'0' * 64}"


def snapshot(tenant):
    return json.loads((SAMPLES / f"{tenant}.snapshot.json").read_bytes())


def cut_to(sample, found):
    """`found` without the fields that later releases have added."""
    if isinstance(sample, dict) and isinstance(found, dict):
        return {name: cut_to(sample[name], found[name]) for name in sample if name in found}
    if isinstance(sample, list) and isinstance(found, list) and len(sample) == len(found):
        return list(map(cut_to, sample, found))
    return found


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    folder = tmp_path_factory.mktemp("format")
    with (
        Node(folder) as store,
        Server(folder, "--redis-url", store.url, admin_key="an-admin-key-for-tests") as server,
    ):
        yield store.client, server


@pytest.fixture(params=["keys", "snapshots"])
def http(request, rig):
    client, server = rig
    client.flushall()
    if request.param == "keys":
        load_keys(client, SAMPLES / "keys.json")
        # The worker has these tenants in memory, further on in the same epoch.
        client.client_kill_filter(_type="normal")
    else:
        for tenant in TENANTS:
            ok(server.http.put(f"/tenants/{tenant}/snapshot", json=snapshot(tenant)))
    return server.http


def post(http, route, decision_id, tenant="shop", **fields):
    return http.post(route, json={"tenant": tenant, "decision_id": decision_id, **fields})


def state(http, tenant):
    response = http.get("/state", params={"tenant": tenant, "include": ["model", "history"]})
    ok(response)
    return json.loads(response.content, parse_float=Decimal)


def used(horizon):
    return {name: resource["used"] for name, resource in horizon["resources"].items()}


def test_all_of_each_tenant_is_read(http):
    assert ok(http.get("/tenants"))["tenants"] == TENANTS
    for tenant in TENANTS:
        sample = snapshot(tenant)
        del sample["format"]
        assert cut_to(sample, ok(http.get(f"/tenants/{tenant}/snapshot"))) == sample


def test_usage_and_totals_are_those_of_the_calls_that_were_made(http):
    shop = state(http, "shop")
    assert used(shop) == {"budget": Decimal("2.500001"), "vans": 1}
    totals = {"arrivals": 4, "assigned": 3, "feedback": 1, "reward": Decimal("4.25"), "released": 1}
    assert cut_to(totals, shop["totals"]) == totals
    (past,) = shop["past_horizons"]
    assert (used(past), past["totals"]["reward"]) == (used(shop), 2)
    trial = state(http, "trial")
    assert (used(trial), trial["horizon"]["period"]) == ({"seats": 4}, 4)


def test_earlier_calls_are_still_recognised_when_they_come_again(http):
    (first,) = [each for each in snapshot("shop")["decisions"] if each["decision_id"] == "open"]
    again = ok(post(http, "/assign", "open", customer_type="loyal", eligible=["café ☕"]))
    for field in ("product", "probability", "expected_reward", "explanation"):
        assert cut_to(first[field], again[field]) == first[field]
    problem(post(http, "/assign", "open", customer_type="new"), 409)
    problem(post(http, "/feedback", "refused", reward=1), 409)
    rows = [
        {"customer_type": "new", "product": "coupon", "reward": 3},
        {"customer_type": "loyal", "product": "café ☕", "reward": 4},
    ]
    repeats = [
        post(http, "/feedback", "rewarded", reward=4.25),
        post(http, "/release", "released"),
        http.post("/tenants/shop/history", json={"rows": rows}),
    ]
    assert [ok(each)["status"] for each in repeats] == ["duplicate"] * 3


def test_open_decisions_take_feedback_and_give_back_what_they_used(http):
    ok(post(http, "/feedback", "open", reward=1))
    ok(post(http, "/feedback", "late", reward=5))
    ok(post(http, "/release", "open"))
    shop = state(http, "shop")
    assert used(shop) == {"budget": Decimal("2.5"), "vans": 0}
    assert shop["totals"]["reward"] == Decimal("5.25")
    assert shop["past_horizons"][0]["totals"]["reward"] == 7


@pytest.mark.parametrize(
    ("tenant", "more"), [("shop", {}), ("trial", {"period": 5}), ("daily", {})]
)
def test_each_tenant_goes_on_deciding(http, tenant, more):
    for number in range(5):
        assert ok(post(http, "/assign", str(number), tenant, customer_type="new", **more))[
            "product"
        ]
        ok(post(http, "/feedback", str(number), tenant, reward=number))
    assert state(http, tenant)["totals"]["feedback"] == (6 if tenant == "shop" else 5)


def test_a_repeating_tenant_wakes_into_a_new_day_and_keeps_the_old(http):
    ok(post(http, "/assign", "today", "daily", customer_type="new", eligible=[]))
    daily = state(http, "daily")
    (past,) = daily["past_horizons"]
    assert (used(daily), used(past)) == ({"budget": 0}, {"budget": Decimal("0.25")})
    assert past["ended_at"].startswith("2024-01-02T00:00:00")


@pytest.mark.parametrize("http", ["keys"], indirect=True)
def test_an_access_key_keeps_its_role(http):
    reader = {"Authorization": f"Bearer {READ_KEY}"}
    ok(http.get("/state?tenant=shop", headers=reader))
    problem(http.post("/release", json={"tenant": "shop", "decision_id": "x"}, headers=reader), 403)
