import time
from datetime import datetime

import pytest

from service_tests.support.server import wait_for
from service_tests.support.shop import Shop, ok, problem
from service_tests.support.shopping import assign_many, log_of, reward_many, stall


def test_the_log_holds_each_event_once_with_its_decision(http):
    shop = stall(http, capacity=1)
    for _ in "12":
        decisions = [shop.assign(decision_id=name) for name in "ab"]
    for _ in "12":
        shop.feedback("a", 4)
    shop.feedback("a", 0, replace=True)
    for _ in "12":
        shop.release("a")
    entries = log_of(shop)
    assert [(entry["event"], entry["decision_id"], entry["reward"]) for entry in entries] == [
        ("decision", "a", None),
        ("decision", "b", None),
        ("reward", "a", 4),
        ("reward", "a", 0),
        ("release", "a", 0),
    ]
    for entry in entries:
        assert entry.items() >= decisions[entry["decision_id"] == "b"].items()
        assert datetime.fromisoformat(entry["at"]).timestamp() == pytest.approx(
            time.time(), abs=600
        )


def test_pages_give_every_decision_in_order_with_its_probability(http):
    shop = stall(http, capacity=40_000, customer_types={"new": {}})
    decisions = assign_many(shop, 25)
    assert any(0 < each["probability"] < 1 for each in decisions)
    assert [{field: e[field] for field in decisions[0]} for e in log_of(shop, 7)] == decisions


def test_a_reader_at_the_end_keeps_its_place(http):
    shop = Shop(http)
    shop.assign()
    query = {"tenant": shop.name, "after": log_of(shop)[-1]["cursor"]}
    assert ok(http.get("/decisions", params=query)) == {"entries": [], "next": query["after"]}
    shop.assign(decision_id="later")
    assert [e["decision_id"] for e in ok(http.get("/decisions", params=query))["entries"]] == [
        "later"
    ]
    assert "after: " in problem(http.get("/decisions", params=query | {"after": "later"}), 422)


def test_the_log_keeps_the_latest_entries_or_none(http):
    shop = Shop(http, log={"max_entries": 10})
    ids = [each["decision_id"] for each in assign_many(shop, 30)]
    assert [entry["decision_id"] for entry in log_of(shop)] == ids[-10:]
    shop.update(log={"max_entries": 0})
    shop.assign()
    assert log_of(shop) == []


def test_store_memory_stops_growing_once_the_window_and_the_log_are_full(replicas):
    store, window = replicas.store, 0.1
    shop = stall(
        replicas.first.http,
        capacity=10**6,
        horizon={"periods": 1},
        feedback={"window_seconds": 600},
        log={"max_entries": 200},
    )

    def weigh():
        return sum(store.memory_usage(key, samples=0) or 0 for key in store.keys(f"*{shop.name}*"))

    def trade():
        return assign_many(shop, [{"customer_type": "new", "period": 1}] * 300)

    reward_many(shop, trade(), lambda _: 1)
    one_round = weigh()
    shop.update(feedback={"window_seconds": window})
    for _ in range(8):
        time.sleep(1.1 * window)
        trade()
    assert weigh() < 1.5 * one_round
    # Nothing sweeps for a tenant that falls idle, and its decisions go all the same.
    wait_for(lambda: weigh() < 0.6 * one_round)
