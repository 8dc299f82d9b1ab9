"""The client among real processes: its own, forked and ending, and a service that fails."""

import subprocess
import sys

import pytest

from benchmarks import client as benchmark
from service_tests.support.checkout import ROOT
from service_tests.support.server import clean_environment

pytestmark = pytest.mark.slow


def run_python(script, *arguments):
    environment = clean_environment(PYTHONPATH=str(ROOT / "clients/python/src"))
    command = [sys.executable, "-W", "ignore::DeprecationWarning", "-c", script, *arguments]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=120)
    assert (done.returncode, done.stderr) == (0, "")


def test_rewards_are_flushed_when_python_exits(server, shop):
    script = """
import sys
from allotter_client import Client
Client(sys.argv[1], sys.argv[2]).feedback(sys.argv[3], 7)
"""
    run_python(script, f"http://localhost:{server.port}", shop.name, shop.assign()["decision_id"])
    assert shop.state()["totals"]["reward"] == 7


def test_a_client_works_on_both_sides_of_a_fork(server, shop):
    script = """
import os, sys
from allotter_client import Client
client = Client(sys.argv[1], sys.argv[2], deadline=60)
client.feedback(client.assign("new").decision_id, 1)
child = os.fork()
client.feedback(client.assign("new").decision_id, 10 if child else 100)
if child:
    os.wait()
"""
    run_python(script, server.url, shop.name)
    assert shop.state()["totals"]["reward"] == 111


def test_usage_is_what_callers_were_told_after_a_hang_and_a_kill(tmp_path):
    load = benchmark.Load("shop", callers=4, deadline=0.25)
    faults = [benchmark.hang_and_resume, benchmark.hang_and_kill]
    with benchmark.running(tmp_path) as service:
        audit = benchmark.play(service, load, use_asyncio=False, faults=faults, seconds=0)
    assert audit.released > 0
    assert (audit.usage, audit.rewards) == (audit.told_usage, audit.told_rewards)
    assert audit.dropped == 0
