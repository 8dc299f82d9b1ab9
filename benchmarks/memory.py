"""The store's bytes per open decision and per log entry, and that they stop growing."""

import time
import uuid

from benchmarks.running import Running, allotter
from benchmarks.speed.tenants import sized
from benchmarks.targets import Targets

_DECISIONS = 100_000
_WINDOW = 3


def _used(server: Running) -> int:
    memory = server.store.info("memory")
    return int(memory["used_memory"] - memory["mem_clients_normal"] - memory["mem_aof_buffer"])


def _create(server: Running, tenant: str, window: int, log: int) -> None:
    limits = {"feedback": {"window_seconds": window}, "log": {"max_entries": log}}
    server.send("PUT", f"/tenants/{tenant}", sized(3, 5, 4).document | limits)


def _decide(server: Running, tenant: str, count: int) -> None:
    requests = [{"customer_type": "c0", "decision_id": str(uuid.uuid4())} for _ in range(count)]
    server.send("POST", "/assign/batch", {"tenant": tenant, "requests": requests})


def _bytes_each(server: Running, tenant: str, log: int) -> float:
    _create(server, tenant, 86_400, log)
    _decide(server, tenant, 100)
    before = _used(server)
    for _ in range(_DECISIONS // 100):
        _decide(server, tenant, 100)
    return (_used(server) - before) / _DECISIONS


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
    table.show("Bytes per open decision, with a UUID", f"{decision:.0f}", "≤ 300", decision <= 300)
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
