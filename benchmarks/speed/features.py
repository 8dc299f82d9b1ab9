"""The speed of tenants with context, and of an account with many campaigns."""

import threading
from concurrent.futures import ThreadPoolExecutor
from time import perf_counter

import numpy as np

from allotter.ledger import fits
from allotter.ledger.rows import lease_row
from allotter.store.layout import key_of
from allotter.tenant.catalog import FloatArray
from benchmarks.running import allotter
from benchmarks.speed.closed_loop import Target, drive
from benchmarks.speed.open_loop import timed_waits
from benchmarks.speed.tenants import account, with_context
from benchmarks.speed.turns import Turns, rival, serve

_RATE = 500  # decisions a second, while refits are watched


def _refits(target: Target, stop: threading.Event) -> FloatArray:
    """Rows of a time, and whether a worker then held the lease for fitting the context."""
    key, looks = key_of(f"{target.prefix}0", "kept"), []
    while not stop.wait(0.02):
        lease = target.server.store.hget(key, lease_row(fits.CONTEXT)) or b""
        looks.append((perf_counter(), any(lease)))
    return np.array(looks, dtype=float)


class FeatureMeasures(Turns):
    """Each public method measures some rows."""

    def context(self) -> None:
        tenant = with_context()
        with allotter(self.sync) as server, rival("wabbit", self.sync) as peer_server:
            target, peer = Target.create(server, tenant), Target.create(peer_server, tenant)
            serve(target, 20_000)
            floor = Target.create(self.floor.server, tenant)
            ours, least, theirs = self._in_turns(*map(self._calls, (target, floor, peer)))
        self._ratio("20 context fields, calls a second / the floor", ours, least, least=0.5)
        self._ratio("  Vowpal Wabbit behind the floor's route / the floor", theirs, least)

    def refitting(self) -> None:
        stop = threading.Event()
        with allotter(self.sync) as server, ThreadPoolExecutor() as pool:
            target = Target.create(server, with_context())
            serve(target, 20_000)
            watching = pool.submit(_refits, target, stop)
            try:
                times, waits = timed_waits(target, _RATE, 4 * self.seconds * self.rounds)
            finally:
                stop.set()
        is_during = np.interp(times, *watching.result().T) > 0
        during, between = (1e6 * np.quantile(waits[x], 0.99) for x in (is_during, ~is_during))
        what = f"p99 µs during a refit ({is_during.mean():.0%} of calls) / between refits"
        self._ratio(what, float(during), float(between), most=3)

    def context_age(self) -> None:
        with allotter(self.sync) as first, allotter(self.sync) as second:
            old = Target.create(second, with_context())
            serve(old, 200_000)
            young = Target.create(first, with_context())
            serve(young, 20_000)
            late, early = self._in_turns(self._wait(old), self._wait(young))
            memory = second.megabytes(), first.megabytes()
        self._ratio("With context, median µs after 200,000 / 20,000", late, early, most=1.1)
        self._ratio("  the worker's MB", *memory, most=1.1)

    def campaigns(self) -> None:
        with allotter(self.sync) as server:
            target = Target.create(server, account())
            drive(target, self.seconds)
            ours, floor = self._in_turns(self._calls(target), self._calls(self.floor))
        self._ratio("100 campaigns, 20 types, calls a second / the floor", ours, floor, least=0.4)
