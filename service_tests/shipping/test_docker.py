"""What the image and compose run, started here without Docker."""

import runpy
import secrets
import shutil
import socket
import subprocess
import sys

import pytest
import redis
import typer.main
import yaml

from allotter.cli.main import app
from benchmarks.faults.node import free_port
from service_tests.support.checkout import ROOT
from service_tests.support.server import Server, clean_environment, wait_for
from service_tests.support.shop import Shop

pytestmark = pytest.mark.slow

SERVICES = yaml.safe_load((ROOT / "docker-compose.yml").read_bytes())["services"]


def health(port, **more):
    command = [sys.executable, ROOT / "docker" / "healthcheck.py"]
    env = clean_environment(ALLOTTER_PORT=str(port), **more)
    return subprocess.run(command, env=env, capture_output=True).returncode


def test_compose_demands_a_key_and_mounts_only_files_that_exist():
    assert SERVICES["allotter"]["environment"]["ALLOTTER_ADMIN_KEY"].startswith(
        "${ALLOTTER_ADMIN_KEY:?"
    )
    assert "ports" not in SERVICES["redis"]
    sources = [each.split(":")[0] for one in SERVICES.values() for each in one.get("volumes", ())]
    assert [each for each in sources if "/" in each and not (ROOT / each).exists()] == []


@pytest.mark.skipif(not shutil.which("redis-server"), reason="redis-server is not installed")
def test_composes_redis_survives_a_kill_and_the_health_check_follows_it(tmp_path, request):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]

    def start_redis():
        here = ["--bind", "127.0.0.1", "--port", str(port), "--logfile", "redis.log"]
        process = subprocess.Popen(
            ["redis-server", ROOT / "docker/redis.conf", *here], cwd=tmp_path
        )
        request.addfinalizer(lambda: (process.kill(), process.wait()))
        return process

    store, env = start_redis(), {"ALLOTTER_REDIS_URL": f"redis://127.0.0.1:{port}"}
    with Server(tmp_path, admin_key="k" * 16, env=env) as server:
        wait_for(lambda: health(server.port) == 0)
        with redis.Redis("127.0.0.1", port) as client:
            settings = client.config_get("appendfsync", "maxmemory-policy")
        assert settings == {"appendfsync": "always", "maxmemory-policy": "noeviction"}
        shop = Shop(server.http)
        decision = shop.assign(eligible=["coupon"])

        store.kill()
        store.wait()
        assert health(server.port) == 1
        start_redis()
        wait_for(lambda: health(server.port) == 0)
        assert shop.state()["resources"]["budget"]["used"] == 2
        assert shop.feedback(decision["decision_id"], 1) == "recorded"


@pytest.mark.skipif(not socket.has_dualstack_ipv6(), reason="this machine has no IPv6")
@pytest.mark.parametrize("host", ["::", "::1"])
def test_the_health_check_reaches_a_service_on_an_ipv6_address(tmp_path, host):
    env = clean_environment(ALLOTTER_HOST=host, ALLOTTER_ADMIN_KEY=secrets.token_hex(16))
    command = [sys.executable, "-m", "allotter", "serve", "--port", str(port := free_port())]
    with subprocess.Popen(command, cwd=tmp_path, env=env, stderr=subprocess.PIPE) as service:
        try:
            assert any(b"worker started" in line for line in service.stderr)
            assert health(port, ALLOTTER_HOST=host) == 0
        finally:
            service.terminate()


def test_the_url_that_kubernetes_puts_in_the_port_variable_counts_as_unset(monkeypatch):
    monkeypatch.setenv("ALLOTTER_PORT", "tcp://127.0.0.1:80")
    serve = typer.main.get_command(app).commands["serve"]
    assert serve.make_context("serve", []).params["port"] == 8000
    address = runpy.run_path(ROOT / "docker" / "healthcheck.py")["address"]
    assert address({"ALLOTTER_PORT": "tcp://127.0.0.1:80"}) == ("127.0.0.1", 8000)
