"""The speed of tenants that have customer types and one horizon."""

import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from prometheus_client.parser import text_string_to_metric_families

from benchmarks import release
from benchmarks.running import Running, allotter
from benchmarks.speed import resolve
from benchmarks.speed.closed_loop import Target, drive
from benchmarks.speed.open_loop import waits
from benchmarks.speed.tenants import sized
from benchmarks.speed.turns import Turns, cost, rival, serve

_SMALL = sized(3, 5, 4)
_POLL = "/state?tenant={}0&include=plan,history&max_age=1"  # What the dashboard asks for.


@contextmanager
def _dashboards(target: Target, count: int) -> Iterator[None]:
    stop = threading.Event()

    def poll() -> None:
        due = time.monotonic()
        while not stop.wait(due - time.monotonic()):
            target.server.http.get(_POLL.format(target.prefix)).raise_for_status()
            due += 1 / count

    with ThreadPoolExecutor() as pool:
        polling = pool.submit(poll)
        try:
            yield
        finally:
            stop.set()
        polling.result()


def _commits(server: Running) -> list[float]:
    """Those taken and those refused, by all workers."""
    families = text_string_to_metric_families(server.http.get("/metrics").text)
    samples = (each for family in families for each in family.samples)
    counts = {x.labels["outcome"]: x.value for x in samples if x.name == "allotter_commits_total"}
    return [counts.get(outcome, 0.0) for outcome in ("taken", "refused")]


class TypedMeasures(Turns):
    """Each public method measures some rows."""

    def throughput(self) -> None:
        with allotter(self.sync) as server, rival("plain", self.sync) as plain_server:
            small, plain = (Target.create(each, _SMALL) for each in (server, plain_server))
            ours, floor, crowded, alone = self._in_turns(
                self._calls(small),
                self._calls(self.floor),
                self._calls(plain),
                # WATCH makes concurrent calls start over, so one connection is its best case.
                lambda: drive(plain, self.seconds, connections=1).calls_a_second,
            )
        self._ratio("3×5×4, calls a second / the floor", ours, floor, least=0.7)
        self._ratio("  / the plain design", ours, crowded, least=3)
        self._ratio("  / the plain design on one connection", ours, alone)

    def latency(self) -> None:
        with allotter(self.sync) as server:
            small = Target.create(server, _SMALL)
            ours, floor = self._in_turns(self._wait(small), self._wait(self.floor))
        self._ratio("3×5×4, one connection, median µs / the floor", ours, floor, most=1.6)

    def resolving(self) -> None:
        found = resolve.measure()
        what = "50×100×20, µs a re-solve: a warm GLOP model / Allotter"
        self._ratio(what, 1e6 * found.whole, 1e6 * found.ours, least=10)
        self._ratio("  / Allotter's whole decision", 1e6 * found.whole, 1e6 * found.decision)
        gap = found.worst_gap
        self.table.show("  largest gap in the optimal value", f"{gap:.1e}", "≤ 1e-7", gap <= 1e-7)

    def large(self) -> None:
        with allotter(self.sync) as server:
            large = Target.create(server, sized(50, 100, 20))
            ours, floor = self._in_turns(self._calls(large), self._calls(self.floor))
        self._ratio("50×100×20, calls a second / the floor", ours, floor, least=0.25)

    def batches(self) -> None:
        def decisions(connections: int, batch: int) -> Callable[[], float]:
            def measure() -> float:
                target = Target.create(server, _SMALL)
                return drive(target, self.seconds, connections, batch).decisions_a_second

            return measure

        with allotter(self.sync) as server:
            batched, single = self._in_turns(decisions(32, 100), decisions(32, 0))
            one = self._in_turns(decisions(1, 100), decisions(1, 0))
        self._ratio("Batches of 100, decisions a second / single calls", batched, single, least=4)
        self._ratio("  with one connection each", *one)

    def neighbour(self) -> None:
        def alone() -> float:
            return 1e6 * float(np.quantile(waits(small, 500, self.seconds), 0.99))

        def beside() -> float:
            with ThreadPoolExecutor() as pool:
                busy = pool.submit(drive, giant, self.seconds + 1)
                time.sleep(0.5)
                figure = alone()
                busy.result()
            return figure

        with allotter(self.sync) as server:
            small, giant = Target.create(server, _SMALL), Target.create(server, sized(200, 200, 50))
            drive(small, 1)
            ours, before = self._in_turns(beside, alone)
        self._ratio("p99 µs beside a busy 200×200×50 tenant / alone", ours, before, most=5)

    def dashboards(self) -> None:
        def watched() -> float:
            with _dashboards(small, 10):
                return self._calls(small)()

        with allotter(self.sync) as server:
            small = Target.create(server, _SMALL)
            drive(small, 1)
            ours, unwatched = self._in_turns(watched, self._calls(small))
        self._ratio("Calls a second with ten dashboards / without", ours, unwatched, least=0.95)

    def release(self) -> None:
        with (
            TemporaryDirectory() as folder,
            allotter(self.sync) as server,
            allotter(self.sync, source=release.unpack(Path(folder), release.SECOND)) as old_server,
        ):
            servers = server, old_server
            busy = [Target.create(each, _SMALL) for each in servers]
            for target in busy:
                serve(target, 10_000)
            ours, theirs = self._costs(*busy)
            what = "One busy tenant, calls per second of CPU / the release"
            self._ratio(what, ours.per_cpu, theirs.per_cpu, least=0.95)
            young = [Target.create(each, _SMALL, 500) for each in servers]
            for target in young:
                serve(target, 50_000)
            ours, theirs = self._costs(*young)
        self._ratio(
            "  500 tenants with 100 decisions each", ours.per_cpu, theirs.per_cpu, least=1.3
        )

    def tenants(self) -> None:
        with allotter(self.sync) as server:
            many = Target.create(server, _SMALL, 1000)
            young = cost(many, self.seconds * self.rounds)
            serve(many, 500_000)
            ours, floor = self._costs(many, self.floor)
            megabytes = server.megabytes()
        self._ratio("1,000 tenants, calls a second / the floor", ours.calls, floor.calls, least=1)
        self._ratio("  calls per second of the worker's CPU", ours.per_cpu, floor.per_cpu)
        self._ratio("  in their first seconds", young.calls, floor.calls, least=0.4)
        self._ratio("    per second of CPU", young.per_cpu, floor.per_cpu)
        store = 1e6 * ours.store_seconds
        self.table.show(
            "  store CPU per decision with its feedback", f"{store:.0f} µs", "≤ 250", store <= 250
        )
        self.table.show("  the worker's memory", f"{megabytes:.0f} MB", "< 500 MB", megabytes < 500)

    def age(self) -> None:
        with allotter(self.sync) as first, allotter(self.sync) as second:
            young, old = Target.create(first, _SMALL), Target.create(second, _SMALL)
            # What the young one has served by the middle of its measurement.
            measured = round(drive(young, self.seconds).decisions * (self.rounds + 2) / 2)
            serve(old, 10 * measured)
            late, early = self._in_turns(self._calls(old), self._calls(young))
            memory = second.megabytes(), first.megabytes()
        what = f"µs a call after {10 * measured:,} decisions / {measured:,}"
        self._ratio(what, 1e6 / late, 1e6 / early, most=1.1)
        self._ratio("  the worker's MB", *memory, most=1.05)

    def half_load(self) -> None:
        with allotter(self.sync) as server:
            small = Target.create(server, _SMALL)
            rate = drive(small, self.seconds).decisions_a_second / 2
            found = 1e3 * waits(small, rate, self.seconds * self.rounds)
        figure = f"{np.median(found):.2f} ms, {np.quantile(found, 0.99):.2f} ms"
        self.table.show(f"p50 and p99 at half load ({rate:,.0f} decisions a second)", figure)

    def workers(self) -> None:
        for count in (1, 2, 4):
            with allotter(self.sync, workers=count) as server:
                small = Target.create(server, _SMALL)
                drive(small, self.seconds)
                commits, store = _commits(server), server.store_seconds()
                load = drive(small, self.seconds * self.rounds)
                each = 1e6 * (server.store_seconds() - store) / load.decisions
                taken, refused = np.subtract(_commits(server), commits).tolist()
            show = self.table.show
            show(
                f"One busy tenant, --workers {count}: calls a second", f"{load.calls_a_second:,.0f}"
            )
            show("  commits refused", f"{refused / (taken + refused):.1%}")
            show("  store CPU per decision with its feedback", f"{each:.0f} µs")

    def syncing(self) -> None:
        with allotter("always") as synced, allotter("everysec") as lazy:
            targets = Target.create(synced, _SMALL), Target.create(lazy, _SMALL)
            calls = self._in_turns(*map(self._calls, targets))
            latencies = self._in_turns(*map(self._wait, targets))
        self._ratio("With a sync per reply, calls a second / without", *calls)
        self._ratio("  one connection, median µs", *latencies)

    def store_time(self) -> None:
        ways = {"one call a commit": (1, 0), "32 connections": (32, 0), "batches of 100": (4, 100)}
        with allotter(self.sync) as server:
            small = Target.create(server, _SMALL)
            for way, (connections, batch) in ways.items():
                before = server.store_seconds()
                decisions = drive(small, self.seconds, connections, batch).decisions
                figure = f"{1e6 * (server.store_seconds() - before) / decisions:.0f} µs"
                self.table.show(f"Store CPU per decision with its feedback, {way}", figure)
