"""What the image and compose run, started here without Docker."""

import shutil
import socket
import subprocess
import sys

import pytest
import redis
import yaml

from service_tests.support.checkout import ROOT
from service_tests.support.server import Server, clean_environment, wait_for
from service_tests.support.shop import Shop

SERVICES = yaml.safe_load((ROOT / "docker-compose.yml").read_bytes())["services"]


def health(port):
    command = [sys.executable, ROOT / "docker" / "healthcheck.py"]
    env = clean_environment(ALLOTTER_PORT=str(port))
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
