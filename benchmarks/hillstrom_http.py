"""The Hillstrom case from its CSV through a running service, one call at a time over HTTP."""

import argparse
import json
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from http.client import HTTPConnection
from pathlib import Path
from typing import Any

import numpy as np

from allotter.simulation.play import REFUSED, Outcome, score
from allotter.simulation.world import World
from benchmarks import hillstrom
from benchmarks.running import Running, allotter
from benchmarks.study import loss
from benchmarks.targets import Targets


def _play(server: Running, world: World, seed: int) -> Outcome:
    catalog, tenant = world.catalog, f"hillstrom-{seed}"
    document = json.loads(catalog.document.to_json()) | {"policy": {"seed": seed}}
    server.send("PUT", f"/tenants/{tenant}", document)
    # httpx would take several times as long as the service does.
    connection = HTTPConnection("127.0.0.1", server.port)

    def post(route: str, **fields: object) -> Any:
        body = json.dumps({"tenant": tenant, **fields}).encode()
        connection.request("POST", route, body, {"Content-Type": "application/json"})
        response = connection.getresponse()
        if response.status != 200:
            raise RuntimeError(f"{route} answered {response.read()!r}")
        return json.load(response)

    [crowd] = world.crowds(seed)
    served, drawn = np.full(len(crowd), REFUSED), 0.0
    for place, arrival in enumerate(crowd):
        customer_type = catalog.types[arrival.type_index]
        decision = post("/assign", customer_type=customer_type)
        if decision["product"]:
            served[place] = catalog.find_pair(customer_type, decision["product"])
            drawn += (reward := world.reward(served[place], arrival))
            post("/feedback", decision_id=decision["decision_id"], reward=reward)
    connection.close()
    return score(world, [crowd], [served], drawn)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="hillstrom.csv")
    parser.add_argument("--seeds", type=int, default=4)
    options = parser.parse_args()
    world, table = hillstrom.load(options.data), Targets()
    with allotter() as server, ThreadPoolExecutor(options.seeds) as pool:
        outcomes = list(pool.map(partial(_play, server, world), range(options.seeds)))
    found, fullest = loss(outcomes), max(float(each.spent.max()) for each in outcomes)
    table.show("Hindsight LP, visits", f"{outcomes[0].best.sum():,.0f}")
    table.show("Loss of each seed", ", ".join(f"{each.loss:.2%}" for each in outcomes))
    table.show("Mean loss", found.percent(2), "≤ 2.5%", found.mean <= 0.025)
    table.show("Most of a capacity given out", f"{fullest:.3%}", "≤ 100%", fullest <= 1)
    table.finish()


if __name__ == "__main__":
    main()
