"""Calls go on, and models are renewed, whatever happens to the helper process."""

import os
import random
import signal

import pytest

from service_tests.support.learners import go_on, has_model, learner, rows
from service_tests.support.server import Server, wait_for
from service_tests.support.shop import ok
from service_tests.support.watching import patched, samples, total, warnings_of

# The fit of a tenant with the product "slow" lasts for as long as the file `hold` exists.
SLOW_FIT = """
    import pathlib, time
    from allotter.decision.learners.contextual.job import ContextJob
    def run(self, ledger, *more, run=ContextJob.run):
        while "slow" in ledger.catalog.products and pathlib.Path("hold").exists():
            pathlib.Path("held").touch()
            time.sleep(0.02)
        return run(self, ledger, *more)
    ContextJob.run = run
"""
KILLED_AT_START = """
    import os, sys
    if "spawn_main" in " ".join(sys.orig_argv):
        os.kill(os.getpid(), 9)
"""
NO_SHARED_MEMORY = """
    import multiprocessing.synchronize
    def refuse(*_, **__): raise PermissionError(13, "/dev/shm")
    multiprocessing.synchronize.SemLock.__init__ = refuse
"""


def says_that_the_helper_failed(server, shop):
    assert "helper_failed" in warnings_of(shop)
    assert "The helper process failed" in server.log()
    failures = {"tenant": shop.name, "part": "helper"}
    assert total(samples(server.http), "allotter_part_failures_total", **failures) >= 1


def test_one_tenants_fit_holds_no_call_and_the_others_get_their_turn(tmp_path):
    (tmp_path / "hold").touch()
    with Server(tmp_path, env=patched(tmp_path, SLOW_FIT)) as server:
        slow, other = learner(server.http, "slow"), learner(server.http)
        slow.assign(context={"age": 0.5})
        wait_for((tmp_path / "held").exists)
        go_on(other)
        go_on(slow)
        assert has_model(learner(server.http, policy={"seed": 1}))
        large = rows(2000, "tea", random.Random(1))
        assert ok(server.http.post(f"{other.path}/history", json=large))["rows"] == 2000
        assert not has_model(other)

        (tmp_path / "hold").unlink()
        wait_for(lambda: has_model(other) and has_model(slow))
        assert not warnings_of(other).keys() & {"helper_failed", "simpler_rule"}


@pytest.mark.slow
def test_a_helper_that_has_stalled_is_given_up_on(tmp_path):
    with Server(tmp_path) as server:
        first = learner(server.http)
        wait_for(lambda: has_model(first))
        for helper in (stalled := server.helpers()):
            os.kill(helper, signal.SIGSTOP)
        shop = learner(server.http)
        go_on(shop)
        assert "context" not in shop.state()
        wait_for(lambda: has_model(shop))
        says_that_the_helper_failed(server, shop)
        assert set(stalled) - set(server.helpers())


def test_without_a_helper_the_worker_does_its_work_and_says_so(tmp_path):
    with Server(tmp_path, env=patched(tmp_path, KILLED_AT_START)) as server:
        for policy in ({}, {"seed": 1}):
            shop = learner(server.http, policy=policy)
            wait_for(lambda shop=shop: has_model(shop))
            says_that_the_helper_failed(server, shop)
        large = rows(2000, "tea", random.Random(1))
        assert ok(server.http.post(f"{shop.path}/history", json=large))["rows"] == 2000


def test_the_helper_needs_no_shared_memory(tmp_path):
    with Server(tmp_path, env=patched(tmp_path, NO_SHARED_MEMORY)) as server:
        shop = learner(server.http)
        wait_for(lambda: has_model(shop), 20)
        assert server.helpers()
        assert "helper_failed" not in warnings_of(shop)
