"""The store's bytes per open decision and per log entry, and that they stop growing."""

import random
import time
import uuid

from allotter.store.layout import key_of
from benchmarks.running import Running, allotter
from benchmarks.speed.tenants import sized
from benchmarks.targets import Targets

_DECISIONS = 50_000
_CUSTOMERS = 1_000_000
_WINDOW = 3
_FREE: dict[str, object] = {"resources": {}, "products": {"p0": {}, "p1": {}}}


def _used(server: Running) -> int:
    memory = server.store.info("memory")
    return int(memory["used_memory"] - memory["mem_clients_normal"] - memory["mem_aof_buffer"])


def _create(server: Running, tenant: str, window: int, log: int) -> None:
    limits = {"feedback": {"window_seconds": window}, "log": {"max_entries": log}}
    server.send("PUT", f"/tenants/{tenant}", sized(3, 5, 4).document | limits)


def _decide(server: Running, tenant: str, count: int, fields: int = 0) -> None:
    requests = [
        {"customer_type": "c0", "decision_id": str(uuid.uuid4())}
        | ({"context": {f"field_{k}": random.random() for k in range(fields)}} if fields else {})
        for _ in range(count)
    ]
    server.send("POST", "/assign/batch", {"tenant": tenant, "requests": requests})


def _bytes_each(server: Running, tenant: str, log: int) -> float:
    _create(server, tenant, 86_400, log)
    _decide(server, tenant, 100)
    before = _used(server)
    for _ in range(_DECISIONS // 100):
        _decide(server, tenant, 100)
    return (_used(server) - before) / _DECISIONS


def _bytes_with_context(server: Running) -> float:
    """Of the keys that grow with decisions. Every customer is served, so each context is kept."""
    document = sized(3, 5, 4).document | _FREE
    server.send("PUT", "/tenants/context", document)
    for _ in range(_DECISIONS // 500):
        _decide(server, "context", 100, fields=20)
    keys = [key_of("context", name) for name in ("decisions", "expiry")]
    before = _used(server)
    server.store.config_set("lazyfree-lazy-user-del", "no")
    server.store.delete(*keys)
    return (before - _used(server)) / (_DECISIONS // 5)


def _bytes_per_customer(server: Running) -> float:
    """One real customer's entry, restored from a snapshot under a million keys."""
    caps = {"frequency_caps": {"weekly": {"max": 1, "seconds": 604_800}}}
    server.send("PUT", "/tenants/capped", sized(3, 5, 4).document | caps | _FREE)
    server.send("POST", "/assign", {"tenant": "capped", "customer_type": "c0", "customer_id": "a"})
    snapshot = server.http.get("/tenants/capped/snapshot")
    (entry,) = snapshot.json()["customers"]
    many = ",\n".join(f'"{random.randbytes(8).hex()}{entry[16:]}"' for _ in range(_CUSTOMERS))
    text, before = snapshot.text.replace(f'"{entry}"', many), _used(server)
    json_type = {"Content-Type": "application/json"}
    server.http.put("/tenants/capped/snapshot", content=text, headers=json_type).raise_for_status()
    return (_used(server) - before) / _CUSTOMERS


def _growth(server: Running, windows: int) -> float:
    """The store's memory after steady traffic for this many feedback windows."""
    start = time.monotonic()
    for tick in range(20 * _WINDOW * windows):
        time.sleep(max(0.0, start + tick / 20 - time.monotonic()))
        _decide(server, "steady", 100)
    return _used(server)


def main() -> None:
    table = Targets()
    with allotter("everysec") as server:
        decision = _bytes_each(server, "unlogged", 0)
        entry = _bytes_each(server, "logged", 2 * _DECISIONS) - decision
        context, customer = _bytes_with_context(server), _bytes_per_customer(server)
    table.show("Bytes per open decision, with a UUID", f"{decision:.0f}", "≤ 250", decision <= 250)
    table.show("  with 20 context fields", f"{context:.0f}", "≤ 500", context <= 500)
    table.show(
        "Bytes per capped customer, of a million", f"{customer:.0f}", "≤ 100", customer <= 100
    )
    table.show("Bytes per log entry", f"{entry:.0f}")
    with allotter("everysec") as server:
        _create(server, "steady", _WINDOW, 5_000)
        empty = _used(server)
        early, late = _growth(server, 2) - empty, _growth(server, 8) - empty
    figure = f"{late / 1e3:,.0f} / {early / 1e3:,.0f} = {late / early:.2f}"
    table.show("kB after ten feedback windows / after two", figure, "≤ 1.1", late <= 1.1 * early)
    table.finish()


if __name__ == "__main__":
    main()
