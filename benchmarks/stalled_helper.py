"""Times an unseeded tenant's calls while its worker's helper process is stopped.

The tenant has context, so it is always owed a fit that only the helper would make.
"""

import argparse
import os
import random
import signal
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from typing import Any

from benchmarks.running import Running, allotter
from benchmarks.targets import Targets

_STORE_TIMEOUT = 2.0  # the default
_DOCUMENT = {
    "horizon": {"arrivals": 10**6},
    "resources": {"budget": {"capacity": 3 * 10**5}},
    "products": {"coupon": {"uses": {"budget": 1}}, "reminder": {}},
}


def _call(server: Running, size: int, ends: float) -> tuple[float, int]:
    """Assigns and rewards, singly or in batches. Returns the slowest call and the failures."""
    slowest, failures = 0.0, 0

    def post(route: str, items: list[dict[str, Any]]) -> list[dict[str, Any]]:
        nonlocal slowest, failures
        body = {"tenant": "shop", **(items[0] if size == 1 else {"requests": items})}
        began = time.monotonic()
        response = server.http.post(route if size == 1 else f"{route}/batch", json=body)
        slowest = max(slowest, time.monotonic() - began)
        results: list[dict[str, Any]] = response.json().get("results", [response.json()])
        failures += response.is_error or any("error" in each for each in results)
        return results

    while time.monotonic() < ends:
        visits = [{"context": {"age": random.random()}} for _ in range(size)]
        served = [each["decision_id"] for each in post("/assign", visits) if each.get("product")]
        if served:
            post("/feedback", [{"decision_id": x, "reward": random.random()} for x in served])
    return slowest, failures


def _stop_helpers(server: Running, ends: float) -> int:
    """Each one that the worker starts in this time. Returns how many there were."""
    stopped = set[int]()
    while time.monotonic() < ends:
        command = ["pgrep", "-P", str(server.pid), "-f", "spawn_main"]
        for helper in {*map(int, subprocess.run(command, capture_output=True).stdout.split())}:
            with suppress(ProcessLookupError):
                os.kill(helper, signal.SIGSTOP)
                stopped.add(helper)
        time.sleep(0.1)
    return len(stopped)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=20, help="for each mix of callers")
    seconds, table = parser.parse_args().seconds, Targets()
    mixes = {"Batches of 200": [200], "Those, and two callers singly": [200, 1, 1]}
    for name, sizes in mixes.items():
        with allotter("everysec") as server, ThreadPoolExecutor(len(sizes)) as pool:
            server.send("PUT", "/tenants/shop", _DOCUMENT)
            ends = time.monotonic() + seconds
            results = pool.map(partial(_call, server, ends=ends), sizes)
            stopped = _stop_helpers(server, ends)
            slowest, failures = zip(*results, strict=True)
            has_model = "context" in server.send("GET", "/state?tenant=shop")
        share = max(slowest) / _STORE_TIMEOUT
        table.show(f"{name}: helpers stopped", str(stopped), "≥ 1", stopped >= 1)
        table.show("  slowest call / the store's timeout", f"{share:.2f}", "≤ 1", share <= 1)
        table.show("  calls that failed", str(sum(failures)), "0", not sum(failures))
        table.show("  has a model of context", str(has_model), "True", has_model)
    table.finish()


if __name__ == "__main__":
    main()
