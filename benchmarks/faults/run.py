"""One run: faults in turn, each once calls are flowing again, and then the audit."""

import math
import random
import time
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from benchmarks.faults.audit import Finding, audit
from benchmarks.faults.callers import Callers, Journal
from benchmarks.faults.node import VALKEY
from benchmarks.faults.service import SAFEGUARDS, Service, copy_without
from benchmarks.faults.setups import SETUPS, TIMEOUT_SECONDS

REPLICA_WAIT = "replica-wait"


@dataclass(frozen=True)
class Plan:
    """What to run."""

    setup: str
    faults: int
    only: Collection[str] = ()  # the kinds of fault; all of the set-up's if empty
    without: str | None = None  # one of SAFEGUARDS, or REPLICA_WAIT
    binary: str = VALKEY
    workers: int = 2
    callers: int = 32
    between: int = 200  # decisions from one fault to the next
    seed: int = 0
    skip: Collection[str] = ()  # kinds of fault
    minutes: float = math.inf  # after which no more faults strike


@dataclass(frozen=True)
class Result:
    """What struck, what callers were told, and what the audit found."""

    faults: Counter[str]
    journal: Journal
    findings: list[Finding]


def run(plan: Plan, folder: Path) -> Result:
    source = copy_without(plan.without, folder) if plan.without in SAFEGUARDS else None
    chance, struck = random.Random(plan.seed), Counter[str]()
    with SETUPS[plan.setup](folder, plan.binary) as setup:
        replicas = 0 if plan.without == REPLICA_WAIT else setup.wait_replicas
        options = [*setup.options, "--store-timeout", str(TIMEOUT_SECONDS)]
        options += ["--wait-replicas", str(replicas)]
        kinds = [kind for kind in plan.only or setup.faults if kind not in plan.skip]
        with Service(folder, plan.workers, options, source) as service:
            with Callers(service.port, plan.callers, plan.seed) as callers:
                deadline = time.monotonic() + 60 * plan.minutes
                for number in range(plan.faults):
                    if time.monotonic() > deadline:
                        break
                    if number % len(kinds) == 0:
                        chance.shuffle(kinds)
                    callers.await_decisions(plan.between)
                    kind = kinds[number % len(kinds)]
                    setup.faults[kind](service)
                    struck[kind] += 1
                callers.await_decisions(plan.between)
            return Result(struck, callers.journal, audit(service.port, callers.journal))
