"""Stopping, killing and starting a service on its embedded store."""

import json
import os
import signal
import socket
import subprocess
import sys

import pytest
import redis

from service_tests.support.calls import pending_assign
from service_tests.support.server import Server, clean_environment, wait_for
from service_tests.support.shop import Shop, ok

pytestmark = pytest.mark.slow


def store_pid(server):
    return int((server.folder / "allotter-data" / "store.pid").read_text())


def workers(server):
    lines = [line for line in server.log().split("\n")[:-1] if "worker started" in line]
    return [json.loads(line)["process"] for line in lines]


def lives(pid):
    state = subprocess.run(["ps", "-o", "stat=", "-p", str(pid)], capture_output=True).stdout
    return state.strip()[:1] not in (b"", b"Z")


def listens(server):
    with socket.socket() as caller:
        return caller.connect_ex(("127.0.0.1", server.port)) == 0


def store_client(server):
    return redis.Redis(unix_socket_path=str(server.folder / "allotter-data" / "store.sock"))


@pytest.fixture
def folder(tmp_path_factory):
    """Short enough for the store's socket to be in it."""
    return tmp_path_factory.mktemp("s")


@pytest.mark.parametrize("count", [1, 2])
def test_sigterm_finishes_the_calls_in_flight_and_then_stops_the_store(folder, count):
    with Server(folder, "--workers", count, "--store-timeout", 60) as server:
        shop, pid = Shop(server.http), store_pid(server)
        wait_for(lambda: len(workers(server)) == count)
        with store_client(server) as store:
            store.client_pause(60_000, all=False)
            call = pending_assign(server, shop)
            wait_for(lambda: store.info("clients")["blocked_clients"])
            server.process.terminate()
            wait_for(lambda: not listens(server))
            store.client_unpause()
        assert ok(call.answer())["product"]
        assert server.process.wait(60) == 0
    assert not any(map(lives, [pid, *workers(server)]))


def test_state_is_the_same_after_each_way_of_going_down(folder):
    with Server(folder) as server:
        shop = Shop(server.http)

        def survives(going_down):
            decision, before = shop.assign(), shop.state("model")
            going_down()
            shop.http = server.http
            assert shop.state("model") == before
            assert shop.feedback(decision["decision_id"], 1) == "recorded"

        def stop_and_start():
            pid = store_pid(server)
            assert server.stop(signal.SIGHUP) == 0
            assert not lives(pid)
            server.start()

        def kill_the_store():
            os.kill(store_pid(server), signal.SIGKILL)
            wait_for(lambda: "is restarted" in server.log())
            wait_for(lambda: server.http.get("/readyz").status_code == 200)

        def kill_the_service_and_hang_its_store():
            pid = store_pid(server)
            server.stop(signal.SIGKILL)
            assert lives(pid)
            os.kill(pid, signal.SIGSTOP)
            server.start()
            assert not lives(pid)

        survives(stop_and_start)
        survives(kill_the_store)
        survives(kill_the_service_and_hang_its_store)


def test_a_second_start_on_the_same_directory_is_refused_and_harms_nothing(server):
    shop, pid = Shop(server.http), store_pid(server)
    second = subprocess.run(
        [sys.executable, "-m", "allotter", "serve", "--port", "0"],
        cwd=server.folder,
        env=clean_environment(),
        capture_output=True,
        text=True,
        timeout=60,
    )
    assert second.returncode == 1
    assert "allotter-data is in use by another Allotter" in " ".join(second.stderr.split())
    assert "Traceback" not in second.stderr
    assert store_pid(server) == pid
    assert shop.assign()["product"]
