"""A snapshot in format 2, which every later release must restore. Never regenerate it.

Its tenant has windows, a late charge, a frequency cap, a holdout, context and an import. Of 30
orders, the first 27 earned their number modulo 3 as the part "click", but for every ninth, which
was released.
"""

from pathlib import Path

from service_tests.support.shop import ok

SNAPSHOT = Path(__file__).parent / "format_2" / "account.snapshot.json"
MONDAY = 1_799_020_800


def test_a_snapshot_in_format_2_is_restored_whole_and_goes_on(http):
    path, tenant = "/tenants/format-2", {"tenant": "format-2"}
    json_type = {"Content-Type": "application/json"}
    restored = http.put(f"{path}/snapshot", content=SNAPSHOT.read_bytes(), headers=json_type)
    assert restored.json() == {"status": "restored", "decisions": 30}

    state = ok(http.get("/state", params=tenant))
    totals = [state["totals"][name] for name in ("arrivals", "feedback", "reward", "released")]
    assert totals == [30, 24, 21, 3]
    assert [each["used"] for each in state["resources"].values()] == [3, 9, 3]
    assert state["lift"]["policy_arrivals"] + state["lift"]["holdout_arrivals"] == 30
    assert {each["name"] for each in state["context"]["fields"]} == {"orders", "channel"}

    order = tenant | {"decision_id": "order-29"}
    visit = {"customer_id": "c9", "at": MONDAY + 116_000, "context": {"orders": 4, "channel": "b"}}
    assert ok(http.post("/assign", json=order | visit))["product"] == "ad"
    click = tenant | {"decision_id": "order-1", "part": "click", "reward": 1}
    assert ok(http.post("/feedback", json=click)) == {"status": "duplicate"}
    ok(http.post("/assign", json=tenant | visit))
    assert http.delete(f"{path}/history", params={"import_id": "past"}).is_success
