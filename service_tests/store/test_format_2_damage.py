"""Tenants that format 2's release damaged must open and heal. Never regenerate the samples.

format_2/damaged/ has them as Redis keys and, where that release could export one, as snapshots:

    holdout  got a holdout beside two unused resources, and then a new horizon. It had sold 3.
    dated    got a holdout beside an unused resource with dates. It has sold 1.
    cut      had its horizon cut short and started anew, which left a NaN in its forecast and prior.
    replay   sold 1 a day in the year 2207 under a daily refill and cap, then went live.
    moved    sold 2 of a budget that lost its dates in between, and a van. All of those then left.
"""

import time
from pathlib import Path

import pytest

from benchmarks.faults.node import Node
from service_tests.support.accounts import DAY, HOUR, MONDAY
from service_tests.support.backends import load_keys
from service_tests.support.server import Server
from service_tests.support.shop import Shop, ok
from service_tests.support.shopping import restored, snapshot_of, used
from service_tests.support.watching import warnings_of

SAMPLES = Path(__file__).parent / "format_2" / "damaged"
both_ways = pytest.mark.parametrize("way", ["keys", "snapshot"])


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    folder = tmp_path_factory.mktemp("damaged")
    with Node(folder) as store, Server(folder, "--redis-url", store.url) as server:
        yield store.client, server.http
    assert '"traceback"' not in server.log()


def opened(rig, name, way):
    client, http = rig
    client.flushall()
    shop = Shop(http)
    shop.name, shop.path = name, f"/tenants/{name}"
    if way == "keys":
        load_keys(client, SAMPLES / "keys.json")
        client.client_kill_filter(_type="normal")  # The worker may have a later copy in memory.
    else:
        saved, kind = (SAMPLES / f"{name}.snapshot.json").read_bytes(), "application/json"
        ok(http.put(f"{shop.path}/snapshot", content=saved, headers={"Content-Type": kind}))
    shop.document = ok(http.get(shop.path))
    return shop


def test_a_tenant_whose_ended_horizon_could_not_be_read_goes_on(rig):
    shop = opened(rig, "holdout", "keys")
    for tenant in (restored(shop, snapshot_of(shop)), shop):
        (past,) = tenant.state()["past_horizons"]
        spent = {name: each["used"] for name, each in past["resources"].items()}
        assert spent == {"idle": 0, "budget": 3, "spare": 0}
        assert tenant.assign(at=MONDAY)["product"] == "ad"
        ok(tenant.http.post(f"{tenant.path}/horizons", json={}))


def test_such_a_tenant_can_be_deleted(rig):
    shop = opened(rig, "holdout", "keys")
    ok(shop.http.delete(shop.path))
    assert not rig[0].keys("*holdout*")


@both_ways
def test_an_empty_row_is_left_out(rig, way):
    shop = opened(rig, "dated", way)
    assert used(restored(shop, snapshot_of(shop))) == {"budget": 1, "idle": 0}


@both_ways
@pytest.mark.parametrize("own", [{}, {"context": {"orders": 3}}], ids=["typed", "with context"])
def test_a_nan_is_never_used(rig, way, own):
    shop = opened(rig, "cut", way)
    for tenant in (restored(shop, snapshot_of(shop)), shop):
        assert tenant.assign(at=MONDAY + 41 * HOUR, **own)["product"] == "ad"
        assert "simpler_rule" not in warnings_of(tenant)


@both_ways
def test_what_a_replay_left_in_the_future_no_longer_stops_refills_or_customers(rig, way):
    shop = opened(rig, "replay", way)
    assert shop.assign(customer_id="c2", decision_id="today")["product"] == "ad"
    assert [each["decision_id"] for each in snapshot_of(shop)["decisions"]] == ["today"]
    assert used(shop) == {"budget": 2}  # The last window's use cannot be told from today's.
    shop.release("today")
    assert used(shop) == {"budget": 1}
    shop.update(horizon=shop.document["horizon"] | {"clock": "caller"})
    shop.assign(customer_id="c3", at=time.time() + DAY)
    assert used(shop) == {"budget": 1}


@both_ways
def test_names_that_left_before_the_upgrade_are_known_with_their_latest_usage(rig, way):
    shop = opened(rig, "moved", way)
    gone = shop.state("retired")["retired"]
    assert (set(gone["products"]), set(gone["resources"])) == ({"ad", "van"}, {"budget", "vans"})
    assert shop.assign(at=MONDAY + DAY, eligible=["van", "other"])["ignored"] == ["van"]
    shop.release("a")
    shop.update(resources={"budget": {"capacity": 9, "refill": "monthly"}})
    assert used(shop) == {"budget": 1}
