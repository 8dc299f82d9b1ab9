"""Gives a tenant its past: imports, an ended horizon, traffic, releases and a live change."""

from dataclasses import dataclass

import numpy as np

from benchmarks.upgrade import featured_cases
from benchmarks.upgrade.api import Api, Json
from benchmarks.upgrade.traffic import Case, Played, play

ROUNDS = 2
_RELEASE_EVERY = 23


@dataclass(frozen=True)
class Filled:
    """A case, and the calls that its tenant has had."""

    case: Case
    played: Played
    imports: dict[str, list[Json]]  # the rows under each id
    released: list[str]


def _history(case: Case, seed: int, has_context: bool) -> list[Json]:
    chance, (kind, details) = np.random.default_rng(seed), next(iter(case.types.items()))
    products = list(details.get("products") or case.document["products"])[:2]
    return [
        {"customer_type": kind, "product": products[n % len(products)], "reward": n % 3 // 2}
        | ({"context": featured_cases.context(chance)} if has_context else {})
        for n in range(20 + seed)
    ]


def _without(document: Json, names: tuple[str, ...]) -> Json:
    changed = document | {
        part: {name: each for name, each in document[part].items() if name not in names}
        for part in ("products", "resources")
    }
    if "customer_types" in document:
        changed["customer_types"] = {
            kind: each | {"products": [name for name in each["products"] if name not in names]}
            if "products" in each
            else each
            for kind, each in document["customer_types"].items()
        }
    return changed


def fill(api: Api, tenant: str, case: Case, can_undo: bool) -> Filled:
    """`can_undo` says whether the release can take an import back."""
    path, played, released = f"/tenants/{tenant}", Played(), list[str]()
    api("PUT", path, case.document)
    has_context = "context" in case.fields(np.random.default_rng(0), 0)
    imports = {name: _history(case, n, has_context) for n, name in enumerate(("kept", "mistaken"))}
    for import_id, rows in imports.items():
        api("POST", f"{path}/history?import_id={import_id}", rows)
    if can_undo:
        api("POST", f"{path}/history?import_id=undone", _history(case, 2, has_context))
        api("DELETE", f"{path}/history?import_id=undone")
    for round_number in range(ROUNDS):
        if round_number and not case.is_on_callers_clock:
            api("POST", f"{path}/horizons", {})
        played += play(api, tenant, case, round_number)
    for answer in played.served[::_RELEASE_EVERY]:
        api("POST", "/release", {"tenant": tenant, "decision_id": answer["decision_id"]})
        released.append(answer["decision_id"])
    if case.removed:
        api("PUT", path, _without(case.document, case.removed))
    return Filled(case, played, imports, released)
