"""What seeded tenants decide under `confidence: paper`."""

from dataclasses import replace

from benchmarks.upgrade.api import Api, Json
from benchmarks.upgrade.traffic import Case, play

_ALGORITHMS = ("re-ucb", "ucb", "re-sep", "sep", "re-ts")


def _algorithms(case: Case) -> list[str]:
    """Refills need an algorithm that solves again."""
    has_refills = any("refill" in each for each in case.document["resources"].values())
    return [name for name in _ALGORITHMS if name.startswith("re-") or not has_refills]


def decisions(api: Api, cases: dict[str, Case], batch: int) -> dict[str, Json]:
    """Maps case → algorithm → each customer's product and reason."""
    found: dict[str, Json] = {name: {} for name in cases}
    for name, case in cases.items():
        for algorithm in _algorithms(case):
            policy = {"algorithm": algorithm, "confidence": "paper", "seed": 1}
            document = case.document | {"policy": case.document.get("policy", {}) | policy}
            tenant = f"seeded-{name}-{algorithm}"
            api("PUT", f"/tenants/{tenant}", document)
            answers = play(api, tenant, replace(case, document=document), 0, batch).answers
            found[name][algorithm] = [f"{each['product']}, {each['reason']}" for each in answers]
    return found
