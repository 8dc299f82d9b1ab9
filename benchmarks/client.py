"""The Python client under load, while the service is hung, killed and restarted.

    python -m benchmarks.client

Checks that every `assign` returns by its deadline, and that afterwards the service's usage and
rewards are exactly what callers were told and reported.
"""

import argparse
import asyncio
import logging
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from threading import Event
from typing import Any

import httpx

from allotter_client import AsyncClient, Client, Decision
from benchmarks.faults.node import HOST, free_port, until
from benchmarks.targets import Targets

ALLOWANCE = 0.02  # seconds past the deadline
USES = {"coupon": 2, "voucher": 5}
DOCUMENT = {
    "horizon": {"arrivals": 10_000_000},
    "resources": {"budget": {"capacity": 50_000_000}},
    "products": {name: {"uses": {"budget": amount}} for name, amount in USES.items()},
    "customer_types": {"all": {"arrival_rate": 1}},
}


class Service:
    """`allotter serve` with one worker, which keeps its port and its data over restarts."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._port = folder, free_port()
        self.url = f"http://{HOST}:{self._port}"

    def start(self) -> None:
        environment = {k: v for k, v in os.environ.items() if not k.startswith("ALLOTTER_")}
        environment["TMPDIR"] = str(self._folder)  # A killed service cannot clear up.
        command = [sys.executable, "-m", "allotter", "serve", "--port", str(self._port)]
        with (self._folder / "service.log").open("a") as log:
            self.process = subprocess.Popen(
                command, cwd=self._folder, env=environment, stdout=log, stderr=log
            )
        until(self._is_ready, "the service to start")

    def _is_ready(self) -> bool:
        if self.process.poll() is not None:
            raise RuntimeError((self._folder / "service.log").read_text()[-2000:])
        with suppress(httpx.TransportError):
            return httpx.get(f"{self.url}/readyz", verify=False).is_success
        return False

    def restart(self, how: signal.Signals) -> None:
        self.process.send_signal(how)
        self.process.wait()
        self.start()

    def send(self, method: str, path: str, body: object = None) -> Any:
        response = httpx.request(method, self.url + path, json=body, timeout=60, verify=False)
        return response.raise_for_status().json()


@contextmanager
def running(folder: Path) -> Iterator[Service]:
    service = Service(folder)
    try:
        service.start()
        yield service
    finally:
        service.process.send_signal(signal.SIGCONT)
        service.process.terminate()
        service.process.wait()


@dataclass
class Load:
    """Callers who share one client, and what they were told. Each product earns 1."""

    tenant: str
    callers: int
    deadline: float
    told: list[Decision] = field(default_factory=list)
    seconds: list[float] = field(default_factory=list)
    dropped: int = 0
    stop: Event = field(default_factory=Event)
    think_seconds: float = 0.04

    def in_threads(self, url: str) -> None:
        def call() -> None:
            while not self.stop.wait(self.think_seconds):
                started = time.perf_counter()
                decision = client.assign("all")
                if self._note(decision, started):
                    client.feedback(decision.decision_id, 1)

        client = Client(url, self.tenant, deadline=self.deadline)
        with ThreadPoolExecutor(self.callers) as threads:
            for caller in [threads.submit(call) for _ in range(self.callers)]:
                caller.result()
        client.close(120)
        self.dropped = client.dropped

    async def in_tasks(self, url: str) -> None:
        async def call() -> None:
            while not self.stop.is_set():
                started = time.perf_counter()
                decision = await client.assign("all")
                if self._note(decision, started):
                    await client.feedback(decision.decision_id, 1)
                await asyncio.sleep(self.think_seconds)

        client = AsyncClient(url, self.tenant, deadline=self.deadline)
        await asyncio.gather(*(call() for _ in range(self.callers)))
        await client.aclose(120)
        self.dropped = client.dropped

    def _note(self, decision: Decision, started: float) -> bool:
        self.seconds.append(time.perf_counter() - started)
        self.told.append(decision)
        return decision.product is not None

    def wait_for(self, calls: int, fallbacks: bool) -> None:
        """Until so many more calls have fallen back, or have been answered."""
        first = len(self.told)
        until(
            lambda: sum(each.is_fallback == fallbacks for each in self.told[first:]) >= calls,
            "fallbacks" if fallbacks else "answers",
        )


@dataclass(frozen=True)
class Audit:
    """What callers were told, beside what the service holds."""

    calls: int
    fallbacks: int
    released: int
    dropped: int
    told_usage: int
    usage: float
    told_rewards: int
    rewards: float
    longest_call: float


def _hang(service: Service, load: Load, seconds: float) -> None:
    service.process.send_signal(signal.SIGSTOP)
    load.wait_for(2 * load.callers, fallbacks=True)
    time.sleep(seconds)


def hang_and_resume(service: Service, load: Load, seconds: float) -> None:
    _hang(service, load, seconds)
    service.process.send_signal(signal.SIGCONT)


def hang_and_kill(service: Service, load: Load, seconds: float) -> None:
    _hang(service, load, seconds)
    service.restart(signal.SIGKILL)


def kill(service: Service, load: Load, seconds: float) -> None:
    service.restart(signal.SIGKILL)


def restart(service: Service, load: Load, seconds: float) -> None:
    service.restart(signal.SIGTERM)


Fault = Callable[[Service, Load, float], None]


def play(
    service: Service, load: Load, use_asyncio: bool, faults: list[Fault], seconds: float
) -> Audit:
    """Runs the load through each fault, with `seconds` of each hang and of calm between."""
    service.send("PUT", f"/tenants/{load.tenant}", DOCUMENT)
    with ThreadPoolExecutor(1) as thread:
        if use_asyncio:
            calling = thread.submit(asyncio.run, load.in_tasks(service.url))
        else:
            calling = thread.submit(load.in_threads, service.url)
        try:
            for fault in faults:
                load.wait_for(load.callers, fallbacks=False)
                time.sleep(seconds)
                fault(service, load, seconds)
            load.wait_for(load.callers, fallbacks=False)
        finally:
            load.stop.set()
        calling.result()
    state = service.send("GET", f"/state?tenant={load.tenant}")
    given = Counter(each.product for each in load.told if each.product)
    return Audit(
        calls=len(load.told),
        fallbacks=sum(each.is_fallback for each in load.told),
        released=state["totals"]["released"],
        dropped=load.dropped,
        told_usage=sum(USES[product] * count for product, count in given.items()),
        usage=state["resources"]["budget"]["used"],
        told_rewards=given.total(),
        rewards=state["totals"]["reward"],
        longest_call=max(load.seconds),
    )


def _report(targets: Targets, name: str, audit: Audit, deadline: float) -> None:
    calls = f"{audit.calls:,} / {audit.fallbacks:,} / {audit.released:,}"
    targets.show(f"{name}: calls / fallbacks / released", calls)
    over, most = audit.longest_call - deadline, f"at most {ALLOWANCE * 1000:g} ms"
    targets.show(
        "  longest call past its deadline", f"{over * 1000:.1f} ms", most, over <= ALLOWANCE
    )
    for what, found, expected in (
        ("usage", audit.usage, audit.told_usage),
        ("rewards recorded", audit.rewards, audit.told_rewards),
        ("dropped", audit.dropped, 0),
    ):
        targets.show(f"  {what}", f"{found:,.0f}", f"{expected:,}", found == expected)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--callers", type=int, default=16)
    parser.add_argument("--deadline", type=float, default=0.1, help="in seconds")
    parser.add_argument("--seconds", type=float, default=6, help="of each hang, and of calm")
    options = parser.parse_args()
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))  # Unwind, or the service would live on.
    logging.getLogger("allotter_client").setLevel(logging.ERROR)
    targets = Targets()
    faults: list[Fault] = [hang_and_resume, kill, hang_and_kill, restart]
    with tempfile.TemporaryDirectory() as folder, running(Path(folder)) as service:
        for name in ("Client", "AsyncClient"):
            load = Load(name.lower(), options.callers, options.deadline)
            audit = play(service, load, name == "AsyncClient", faults, options.seconds)
            _report(targets, name, audit, options.deadline)
    targets.finish()


if __name__ == "__main__":
    main()
