"""Fills the first release with traffic, and opens what it stored with this code.

It also checks that the release's names are all still there, and that seeded tenants decide alike.
"""

import json
import math
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import httpx
import numpy as np

import allotter
from benchmarks import release
from benchmarks.faults.service import Service
from benchmarks.targets import Targets

Json = dict[str, Any]

_KEY = "the-upgrade-checks-admin-key"
_ALGORITHMS = ("re-ucb", "ucb", "re-sep", "sep", "re-ts")
_BATCH = 20  # customers between two rounds of feedback
_FLAGS = """
import typer.main; from allotter.cli.main import app
for name, command in typer.main.get_command(app).commands.items():
    for each in command.params:
        variables = [each.envvar] if isinstance(each.envvar, str) else each.envvar or []
        print(*(f"{name}:{word}" for word in (*each.opts, *each.secondary_opts, *variables)))
"""


class Api:
    """A running service of either version."""

    def __init__(self, http: httpx.Client, source: Path) -> None:
        self.http, self.source = http, source

    def __call__(self, method: str, path: str, body: object = None) -> Any:
        return self.http.request(method, path, json=body).raise_for_status().json()

    def batch(self, route: str, tenant: str, items: list[Json]) -> list[Json]:
        parts = (items[start : start + 1000] for start in range(0, len(items), 1000))
        answers = (self("POST", f"{route}/batch", {"tenant": tenant, "requests": p}) for p in parts)
        return [result for answer in answers for result in answer["results"]]

    def names(self) -> dict[str, set[str]]:
        spec, environment = self("GET", "/openapi.json"), os.environ | {"PYTHONPATH": self.source}
        operations = {(m, p): o for p, each in spec["paths"].items() for m, o in each.items()}
        schemas = spec["components"]["schemas"]
        flags = subprocess.check_output([sys.executable, "-c", _FLAGS], env=environment, text=True)
        return {
            "Routes with their operation ids": {
                f"{route} {each['operationId']}" for route, each in operations.items()
            },
            "Parameters": {
                f"{route} {parameter['name']}"
                for route, each in operations.items()
                for parameter in each.get("parameters", ())
            },
            "Schemas and their fields": {
                f"{name}.{field}"
                for name, schema in schemas.items()
                for field in ("", *schema.get("properties", ()))
            },
            "Flags and variables": set(flags.split()),
            "Metrics": set(re.findall(r"# TYPE (.*)", self.http.get("/metrics").text)),
        }


@contextmanager
def _serving(source: Path, data: Path) -> Iterator[Api]:
    data.mkdir(exist_ok=True)
    options = ["--data-dir", str(data), "--fsync", "everysec", "--admin-key", _KEY]
    headers = {"Authorization": f"Bearer {_KEY}"}
    with Service(data, 1, options, source) as service:
        url = f"http://127.0.0.1:{service.port}"
        with httpx.Client(base_url=url, headers=headers, timeout=120, trust_env=False) as http:
            yield Api(http, source)


def _examples(source: Path) -> dict[str, Json]:
    files = sorted((source / "allotter" / "examples").glob("*.tenant.json"))
    return {file.name.partition(".")[0]: json.loads(file.read_text()) for file in files}


def _arrivals(document: Json, chance: np.random.Generator) -> list[Json]:
    """At the stated rates, or evenly if there are none."""
    types, horizon = list(document["customer_types"]), document["horizon"]
    rates = [
        np.ravel(each.get("arrival_rate", 1.0)) for each in document["customer_types"].values()
    ]
    if not (periods := horizon.get("periods")):
        shares = np.concatenate(rates) / np.concatenate(rates).sum()
        drawn = chance.choice(types, horizon.get("arrivals", 2000), p=shares)
        return [{"customer_type": str(name)} for name in drawn]
    arrivals: list[Json] = []
    for period in range(periods):
        counts = chance.poisson([rate[period * len(rate) // periods] for rate in rates])
        names = chance.permutation(np.repeat(types, counts))
        arrivals += ({"customer_type": str(name), "period": period + 1} for name in names)
    return arrivals


def _play(api: Api, tenant: str, document: Json, prefix: str = "d") -> list[tuple[Json, Json]]:
    """One horizon's requests and answers. Most assignments get a reward."""
    chance, played = np.random.default_rng(0), list[tuple[Json, Json]]()
    means = {
        (kind, product): chance.uniform(0.05, 0.6)
        for kind in document["customer_types"]
        for product in document["products"]
    }
    arrivals = _arrivals(document, chance)
    arrivals = [each | {"decision_id": f"{prefix}{n}"} for n, each in enumerate(arrivals)]
    for start in range(0, len(arrivals), _BATCH):
        some = arrivals[start : start + _BATCH]
        pairs = list(zip(some, api.batch("/assign", tenant, some), strict=True))
        rewards = [
            {
                "decision_id": request["decision_id"],
                "reward": int(luck < means[request["customer_type"], answer["product"]]),
            }
            for (request, answer), (luck, lost) in zip(
                pairs, chance.random((len(pairs), 2)), strict=True
            )
            if answer["product"] and lost > 0.1
        ]
        api.batch("/feedback", tenant, rewards)
        played += pairs
    return played


def _history(document: Json) -> list[Json]:
    kind, details = next(iter(document["customer_types"].items()))
    product = next(iter(details.get("products") or document["products"]))
    return [{"customer_type": kind, "product": product, "reward": n % 2} for n in range(50)]


def _fill(api: Api, tenant: str, document: Json) -> list[Json]:
    """History, an ended horizon, releases and an explanation. Returns the requests."""
    path = f"/tenants/{tenant}"
    api("PUT", path, document)
    api("POST", f"{path}/history", _history(document))
    played = _play(api, tenant, document, "first-")
    api("POST", f"{path}/horizons", {})
    special = played[0][0] | {"decision_id": "explained", "explain": True}
    special["eligible"] = list(document["products"])[:3]
    api.batch("/assign", tenant, [special])
    played += _play(api, tenant, document, "second-")
    for request, answer in played[::40]:
        if answer["product"]:
            api("POST", "/release", {"tenant": tenant, "decision_id": request["decision_id"]})
    return [special, *(request for request, _ in played)]


def _seen(api: Api, tenant: str, requests: list[Json]) -> Json:
    """What a user can see of a tenant. None of these calls changes it."""
    path, state = f"/tenants/{tenant}", api("GET", f"/state?tenant={tenant}&include=model")
    document, log, first = api("GET", path), list[Json](), f"/decisions?tenant={tenant}&limit=1000"
    while entries := api("GET", f"{first}&after={log[-1]['cursor']}" if log else first)["entries"]:
        log += entries
    rewards = [
        {"decision_id": each["decision_id"], "reward": each["reward"]}
        for each in log
        if each["event"] == "reward"
    ]
    snapshot = api("GET", f"{path}/snapshot")
    return {
        "documents": [document, api.http.get(path).headers["etag"]],
        "totals": [state["horizon"]["number"], state["totals"], state["past_horizons"]],
        "usage": {name: each["used"] for name, each in state["resources"].items()},
        "learning": [snapshot["learned"], [(m["M"], m["U_hat"]) for m in state["model"].values()]],
        "open decisions": sorted(snapshot["decisions"], key=lambda each: each["decision_id"]),
        "log": log,
        "retried answers": [
            api.batch("/assign", tenant, requests),
            api.batch("/feedback", tenant, rewards),
            api("POST", f"{path}/history", _history(document)),
        ],
    }


def _differences(old: Any, new: Any, place: str = "") -> Iterator[str]:
    """Fields that were added are none."""
    if isinstance(old, dict) and isinstance(new, dict):
        for name, value in old.items():
            yield from _differences(value, new.get(name, "missing"), f"{place}.{name}")
    elif isinstance(old, list | tuple) and isinstance(new, list | tuple) and len(old) == len(new):
        for position, pair in enumerate(zip(old, new, strict=True)):
            yield from _differences(pair[0], pair[1], f"{place}.{position}")
    elif old != new and not (
        isinstance(old, float) and isinstance(new, float) and math.isclose(old, new, rel_tol=1e-9)
    ):
        yield f"{place}: {old!r:.60} became {new!r:.60}"


def _show(table: Targets, what: str, faults: list[str]) -> None:
    table.show(what, f"{len(faults)} differ", "0", not faults)
    for fault in faults[:3]:
        print("   ", fault)


def _check_stored(table: Targets, old_code: Path, new_code: Path, folder: Path) -> None:
    examples = _examples(old_code)
    with _serving(old_code, folder / "upgraded") as old:
        requests = {name: _fill(old, name, document) for name, document in examples.items()}
        key = old("POST", "/tenants/seats/keys", {"role": "read"})["key"]
        before = {name: _seen(old, name, requests[name]) for name in examples}
        snapshots = {name: old.http.get(f"/tenants/{name}/snapshot").content for name in examples}
        names = old.names()
    with _serving(new_code, folder / "upgraded") as new:
        for name, snapshot in snapshots.items():
            json_type = {"Content-Type": "application/json"}
            put = new.http.put(f"/tenants/{name}-2/snapshot", content=snapshot, headers=json_type)
            put.raise_for_status()
        for way, suffix in (("The data directory", ""), ("A snapshot", "-2")):
            after = {name: _seen(new, name + suffix, requests[name]) for name in examples}
            for aspect in before["seats"]:
                pairs = ((before[name][aspect], after[name][aspect], name) for name in examples)
                _show(table, f"{way}: {aspect}", [d for each in pairs for d in _differences(*each)])
        read = new.http.get("/state?tenant=seats", headers={"Authorization": f"Bearer {key}"})
        _show(table, "The data directory: keys", [read.text] * read.is_error)
        _play(new, "seats", examples["seats"], "third-")  # A tenant's metrics come with its calls.
        for kind, found in new.names().items():
            _show(table, f"{kind} ({len(names[kind])})", sorted(names[kind] - found))


def _check_decisions(table: Targets, old_code: Path, new_code: Path, folder: Path) -> None:
    examples = _examples(old_code)
    # Decisions on a wall clock depend on the moment, and rates must be stated to be alike.
    examples["ads"]["horizon"] = {"arrivals": 4000}
    for details in examples["ads"]["customer_types"].values():
        details["arrival_rate"] = 1
    with _serving(old_code, folder / "old") as old, _serving(new_code, folder / "new") as new:
        for name, document in examples.items():
            for algorithm in _ALGORITHMS:
                policy = {"algorithm": algorithm, "confidence": "paper", "seed": 1}
                seeded = document | {"policy": document.get("policy", {}) | policy}
                tenant, outcomes = f"{name}-{algorithm}", []
                for api in old, new:
                    api("PUT", f"/tenants/{tenant}", seeded)
                    outcomes.append(
                        [(a["product"], a["reason"]) for _, a in _play(api, tenant, seeded)]
                    )
                faults = [
                    f"customer {n}: {a} became {b}"
                    for n, (a, b) in enumerate(zip(*outcomes, strict=True))
                    if a != b
                ]
                _show(table, f"{name}, {algorithm}: {len(outcomes[0]):,} decisions", faults)


def main() -> None:
    table, new_code = Targets(), Path(allotter.__file__).parent.parent
    with tempfile.TemporaryDirectory(prefix="allotter-upgrade-") as name:
        folder = Path(name)
        old_code = release.unpack(folder)
        _check_stored(table, old_code, new_code, folder)
        _check_decisions(table, old_code, new_code, folder)
    table.finish()


if __name__ == "__main__":
    main()
