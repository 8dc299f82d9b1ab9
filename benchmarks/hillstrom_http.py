"""The Hillstrom case from its CSV through a running service, one call at a time over HTTP."""

import argparse
import json
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import partial
from http.client import HTTPConnection
from pathlib import Path
from typing import Any

import numpy as np

from allotter.simulation.play import REFUSED, Outcome, score
from allotter.simulation.world import World
from benchmarks import hillstrom
from benchmarks.customers.tables import Table, emails
from benchmarks.running import Running, allotter
from benchmarks.study import loss
from benchmarks.targets import Targets

_MOST_LOSS = 0.025


class _Caller:
    """One tenant's calls on one connection, with their failures and the slowest one's time."""

    def __init__(self, server: Running, tenant: str) -> None:
        # httpx would take several times as long as the service does.
        self._connection, self._tenant = HTTPConnection("127.0.0.1", server.port), tenant
        self.failures: list[str] = []
        self.slowest = 0.0  # seconds

    def post(self, route: str, **fields: object) -> Any:
        """The answer, or None if its status is not 200."""
        body, began = json.dumps({"tenant": self._tenant, **fields}).encode(), time.perf_counter()
        self._connection.request("POST", route, body, {"Content-Type": "application/json"})
        response = self._connection.getresponse()
        answer = response.read()
        self.slowest = max(self.slowest, time.perf_counter() - began)
        if response.status != 200:
            self.failures.append(f"{route} answered {response.status}: {answer!r}")
            return None
        return json.loads(answer)

    def close(self) -> None:
        self._connection.close()


def _play(server: Running, world: World, seed: int) -> Outcome:
    catalog, tenant = world.catalog, f"hillstrom-{seed}"
    document = json.loads(catalog.document.to_json()) | {"policy": {"seed": seed}}
    server.send("PUT", f"/tenants/{tenant}", document)
    caller = _Caller(server, tenant)

    def post(route: str, **fields: object) -> Any:
        if (answer := caller.post(route, **fields)) is None:
            raise RuntimeError(caller.failures[-1])
        return answer

    [crowd] = world.crowds(seed)
    served, drawn = np.full(len(crowd), REFUSED), 0.0
    for place, arrival in enumerate(crowd):
        customer_type = catalog.types[arrival.type_index]
        decision = post("/assign", customer_type=customer_type)
        if decision["product"]:
            served[place] = catalog.find_pair(customer_type, decision["product"])
            drawn += (reward := world.reward(served[place], arrival))
            post("/feedback", decision_id=decision["decision_id"], reward=reward)
    caller.close()
    return score(world, [crowd], [served], drawn)


def _show_typed(table: Targets, world: World, seeds: int) -> None:
    with allotter() as server, ThreadPoolExecutor(seeds) as pool:
        outcomes = list(pool.map(partial(_play, server, world), range(seeds)))
    found, fullest = loss(outcomes), max(float(each.spent.max()) for each in outcomes)
    table.show("Hindsight LP, visits", f"{outcomes[0].best.sum():,.0f}")
    table.show("Loss of each seed", ", ".join(f"{each.loss:.2%}" for each in outcomes))
    table.show("Mean loss", found.percent(2), f"≤ {_MOST_LOSS:.1%}", found.mean <= _MOST_LOSS)
    table.show("Most of a capacity given out", f"{fullest:.3%}", "≤ 100%", fullest <= 1)


def _raw_customers(path: Path) -> Table:
    """`emails` looks for the file at a fixed place in a folder of data sets."""
    with tempfile.TemporaryDirectory() as folder:
        link = Path(folder, "hillstrom", "hillstrom.csv")
        link.parent.mkdir()
        link.symlink_to(path.resolve())
        return emails(None, Path(folder), seed=0)


def _show_raw(table: Targets, world: World, customers: Table) -> None:
    """The tenant has no types and no seed. A customer whose call fails gets nothing."""
    products, given = list(world.catalog.products), np.full(len(customers.contexts), -1)
    document = json.loads(world.catalog.document.to_json())
    del document["customer_types"]
    with allotter() as server, closing(_Caller(server, "hillstrom")) as caller:
        server.send("PUT", "/tenants/hillstrom", document)
        began = time.perf_counter()
        for row, context in enumerate(customers.contexts):
            decision = caller.post("/assign", context=context)
            if decision and decision["product"]:
                given[row] = product = products.index(decision["product"])
                reward = customers.rewards.item(row, product)
                caller.post("/feedback", decision_id=decision["decision_id"], reward=reward)
        elapsed = time.perf_counter() - began
    served, best, failures = given >= 0, customers.best(), caller.failures
    lost = 1 - float(customers.means[served, given[served]].sum()) / best
    fullest = float(
        (np.bincount(given[served], minlength=len(products)) / customers.capacity).max()
    )
    table.show("Customers", f"{len(given):,}")
    table.show("Hindsight LP, visits", f"{best:,.0f}")
    table.show("Loss", f"{lost:.2%}", f"≤ {_MOST_LOSS:.1%}", lost <= _MOST_LOSS)
    table.show("Most of a capacity given out", f"{fullest:.3%}", "≤ 100%", fullest <= 1)
    table.show("Answers other than 200", f"{len(failures):,}", "0", not failures)
    if failures:
        print("    The first:", failures[0])
    table.show("Slowest call", f"{caller.slowest * 1000:,.0f} ms")
    table.show("Elapsed", f"{elapsed:,.0f} s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="hillstrom.csv")
    case = parser.add_mutually_exclusive_group()
    case.add_argument("--seeds", type=int, default=4, help="runs of the case with customer types")
    case.add_argument("--raw", action="store_true", help="one run with the raw columns as context")
    options = parser.parse_args()
    world, table = hillstrom.load(options.data), Targets()
    if options.raw:
        _show_raw(table, world, _raw_customers(options.data))
    else:
        _show_typed(table, world, options.seeds)
    table.finish()


if __name__ == "__main__":
    main()
