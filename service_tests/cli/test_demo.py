import contextlib
import os
import re
import signal
import socket

import httpx
import pytest

from service_tests.support.demo import Demo
from service_tests.support.server import wait_for
from service_tests.support.shop import ok

pytestmark = pytest.mark.slow


def numbers(found):
    return [float(each.replace(",", "")) for each in found.groups()]


@contextlib.contextmanager
def port_8000_taken():
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError):  # Then another process has it.
            stack.enter_context(socket.create_server(("127.0.0.1", 8000)))
        yield


def test_demo_plays_a_horizon_and_leaves_the_users_port_store_and_files_alone(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as theirs, port_8000_taken():
        address = f"127.0.0.1:{theirs.getsockname()[1]}"
        environment = {
            "ALLOTTER_REDIS_URL": f"redis://{address}",
            "ALLOTTER_URL": f"http://{address}",
            "ALLOTTER_DATA_DIR": "real-data",
            "ALLOTTER_ADMIN_KEY": "a-real-admin-key",
            "http_proxy": f"http://{address}",
            "no_proxy": "",
            "NO_PROXY": "",
        }
        with Demo(tmp_path, "--exit", **environment) as demo:
            assert demo.process.wait(180) == 0, demo.output()
        theirs.setblocking(False)
        with pytest.raises(BlockingIOError):
            theirs.accept()
    assert [*demo.work.iterdir(), *demo.tmp.iterdir()] == []

    assert f"Port 8000 is busy. Use {demo.url.rpartition(':')[2]} " in demo.output()
    assert "6000/6000" in demo.output()
    earned, best = numbers(demo.wait_for(r"earned (\S+) of the best possible (\S+)"))
    assert 0.8 * best < earned <= best
    assert "against" in demo.output().splitlines()[-1] and "too little" not in demo.output()
    capacity, used, left = numbers(demo.wait_for(r"\nbudget +(\S+) +(\S+) +(\S+)"))
    assert capacity == used + left == 9000


def test_demo_keeps_its_traffic_flowing_and_outlives_its_tenant(tmp_path):
    with (
        Demo(tmp_path, "--port", "0") as demo,
        httpx.Client(trust_env=False, timeout=60) as http,
    ):
        dashboard = demo.wait_for(r"Watch it at (\S+)\n")[1]
        assert http.get(dashboard).headers["content-type"].startswith("text/html")

        def second_horizon_arrivals():
            state = ok(http.get(f"{demo.url}/state?tenant=offers"))
            return state["totals"]["arrivals"] if state["horizon"]["number"] == 2 else 0

        seen = wait_for(second_horizon_arrivals)
        wait_for(lambda: second_horizon_arrivals() > seen)

        ok(http.delete(f"{demo.url}/tenants/offers"))
        demo.wait_for("the traffic has stopped")
        assert ok(http.get(f"{demo.url}/tenants"))["tenants"] == []
    assert demo.process.returncode == 0


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP], ids=str)
def test_a_signal_ends_the_demo_quietly_and_leaves_no_process_or_file(tmp_path, how):
    with Demo(tmp_path, "--port", "0") as demo:
        ok(httpx.get(f"{demo.url}/readyz", trust_env=False, timeout=60))
        (pid_file,) = demo.tmp.glob("*/store.pid")
        store = int(pid_file.read_text())
        os.killpg(demo.process.pid, how)  # A terminal signals the whole group.
        assert demo.process.wait(60) == 0
    assert not re.search("Traceback|allotter: |error", demo.output())
    assert list(demo.tmp.iterdir()) == []
    with pytest.raises(ProcessLookupError):
        os.kill(store, 0)


def test_demo_does_not_swap_a_port_that_was_asked_for(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        with Demo(tmp_path, "--port", str(port)) as demo:
            assert demo.process.wait(60) == 1
    assert demo.output().startswith(f"allotter: --port: cannot listen on 127.0.0.1:{port}")
    assert list(demo.tmp.iterdir()) == []
