import json
import socket
import subprocess
import sys

import pytest
import typer.main

from allotter.cli.main import app
from service_tests.support.checkout import ROOT
from service_tests.support.server import Server, clean_environment, wait_for
from service_tests.support.shop import Shop

OPTIONS = {each.opts[0]: each for each in typer.main.get_command(app).commands["serve"].params}
MANUAL = ROOT / "docs" / "configuration.md"


def refusal(folder, *options, **env):
    ended = subprocess.run(
        [sys.executable, "-m", "allotter", "serve", "--port", "0", *options],
        cwd=folder,
        env=clean_environment(COLUMNS="200", **env),
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert ended.returncode in (1, 2)
    assert "Traceback" not in ended.stderr
    return ended.stderr


def test_every_option_has_its_variable_and_a_row_in_the_manual():
    assert {"--host", "--port", "--workers", "--data-dir", "--redis-url"} <= OPTIONS.keys()
    for flag, option in OPTIONS.items():
        assert option.envvar == "ALLOTTER_" + flag[2:].upper().replace("-", "_")
        assert f"| `{flag}` | `{option.envvar}` |" in MANUAL.read_text(encoding="utf-8")


def test_variables_configure_the_service_and_options_win(tmp_path):
    env = {
        "ALLOTTER_PORT": "1",  # The server is started with --port.
        "ALLOTTER_DATA_DIR": "from-variable",
        "ALLOTTER_REDIS_URL": "",  # Compose passes an unset variable on as empty.
        "ALLOTTER_ACCESS_LOG": "true",
        "ALLOTTER_METRICS_KEY": "loses",
    }
    with Server(tmp_path, "--metrics-key", "wins", admin_key="k" * 16, env=env) as server:
        assert server.port != 1
        Shop(server.http).assign()
        wait_for(lambda: '"/assign"' in server.log())
        for key, status in (("wins", 200), ("loses", 401)):
            with server.client(key) as scraper:
                assert scraper.get("/metrics").status_code == status
        assert "k" * 16 not in server.log()
    assert {path.name for path in tmp_path.iterdir()} == {"from-variable", "service.log"}
    assert all(json.loads(line)["level"] != "error" for line in server.log().splitlines())


@pytest.mark.parametrize(
    ("options", "env", "named"),
    [
        ([], {"ALLOTTER_WORKERS": "many"}, "ALLOTTER_WORKERS"),
        ([], {"ALLOTTER_STORE_TIMEOUT": "nan"}, "--store-timeout"),
        (["--wait-replicas", "1"], {}, "--redis-url"),
        (["--data-dir", "data"], {"ALLOTTER_REDIS_URL": "unix://no.sock"}, "--data-dir"),
        ([], {"ALLOTTER_ADMIN_KEY": "has a space in it"}, "ALLOTTER_ADMIN_KEY"),
    ],
)
def test_a_wrong_setting_is_named_and_nothing_is_started(tmp_path, options, env, named):
    assert named in refusal(tmp_path, *options, **env)
    assert list(tmp_path.iterdir()) == []


def test_a_busy_port_is_named(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert f"cannot listen on 127.0.0.1:{port}" in refusal(tmp_path, "--port", str(port))
