"""What a customer's past and a long calendar add to the cost of a decision."""

import argparse
import random
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from statistics import median
from typing import Any

from benchmarks import release
from benchmarks.running import Running, allotter
from benchmarks.targets import Targets

Json = dict[str, Any]

_MONDAY, _HOUR, _DAY = 1_799_020_800, 3600, 86_400
_TURNS, _CALLS = 5, 100  # for each side of a ratio


def _ratio(server: Running, first: Callable[[], object], second: Callable[[], object]) -> float:
    """Of the worker's CPU time. The sides take turns."""
    seconds = [0.0, 0.0]
    for _ in range(_TURNS):
        for side, call in enumerate((first, second)):
            before = server.seconds()
            for _ in range(_CALLS):
                call()
            seconds[side] += server.seconds() - before
    return seconds[0] / seconds[1]


def _returning_customer(server: Running) -> float:
    """200 ads with a frequency cap each. A returning customer has been shown 40 to 50."""
    ads, chance = [f"ad{n}" for n in range(200)], random.Random(0)
    document = {
        "horizon": {"arrivals": 10**6},
        "resources": {f"budget{n}": {"capacity": 10**6} for n in range(40)},
        "products": {ad: {"uses": {f"budget{n % 40}": 1}} for n, ad in enumerate(ads)},
        "customer_types": {"all": {"known_rewards": {ad: chance.uniform(1, 2) for ad in ads}}},
        "frequency_caps": {ad: {"products": [ad], "max": 3, "seconds": _DAY} for ad in ads},
    }
    server.send("PUT", "/tenants/caps", document)

    def visit(customer: float) -> Json:
        return {"customer_id": str(customer), "eligible": chance.sample(ads, 30)}

    def assign(customer: float) -> None:
        server.send("POST", "/assign", {"tenant": "caps", **visit(customer)})

    for customer in range(50):
        visits = [visit(customer) for _ in range(40)]
        server.send("POST", "/assign/batch", {"tenant": "caps", "requests": visits})
    return _ratio(server, lambda: assign(chance.randrange(50)), lambda: assign(chance.random()))


def _hourly_caps(server: Running) -> float:
    """25 campaigns of a year with hourly caps: an hour's first call against its others."""
    ads = [f"ad{n}" for n in range(25)]
    total = {"capacity": 90_000, "ends_at": "2028-01-04T00:00:00Z"}
    document = {
        "horizon": {"starts_at": "2027-01-04T00:00:00Z", "clock": "caller"},
        "resources": dict.fromkeys(ads, total)
        | {f"{ad} hourly": {"capacity": 30, "refill": "hourly"} for ad in ads},
        "products": {ad: {"uses": {ad: 1, f"{ad} hourly": 1}} for ad in ads},
        "customer_types": {"all": {"known_rewards": {ad: 1 + n for n, ad in enumerate(ads)}}},
    }
    server.send("PUT", "/tenants/year", document)
    waits = []
    for call in range(600):
        began = time.perf_counter()
        server.send("POST", "/assign", {"tenant": "year", "at": _MONDAY + call * _HOUR / 100})
        waits.append(time.perf_counter() - began)
    return median(waits[100::100]) / median(waits[100:])


_MEASURES = {
    "A returning customer under 200 caps / a new one": _returning_customer,
    "An hour's first call in a year of hourly caps / the median": _hourly_caps,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--commit", help="measure this commit in place of the working tree")
    commit, table = parser.parse_args().commit, Targets()
    with tempfile.TemporaryDirectory() as folder:
        source = release.unpack(Path(folder), commit) if commit else None
        for name, measure in _MEASURES.items():
            with allotter("everysec", source=source) as server:
                table.show(name, f"{measure(server):.2f}")


if __name__ == "__main__":
    main()
