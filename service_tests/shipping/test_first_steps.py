"""Every block of the README and of the getting-started page, run as it is printed."""

import ast
import json
import os
import re
import shutil
import subprocess
import sys
from contextlib import contextmanager, suppress
from pathlib import Path

import httpx
import pytest
from markdown_it import MarkdownIt

from benchmarks.faults.node import free_port
from service_tests.support.checkout import ROOT
from service_tests.support.server import clean_environment, wait_for

pytestmark = pytest.mark.slow

TOOLS = Path(sys.executable).parent


class Terminal:
    """A reader's shell, in which a free port stands in for 8000."""

    def __init__(self, folder):
        self.folder, self.port = folder, free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.env = clean_environment(
            PATH=f"{TOOLS}{os.pathsep}{os.environ['PATH']}", no_proxy="*", TMPDIR=str(folder)
        )

    def blocks(self, page):
        found = MarkdownIt().parse((ROOT / page).read_text(encoding="utf-8"))
        code = [each.content for each in found if each.type in ("fence", "code_block")]
        return [each.replace(":8000", f":{self.port}") for each in code]

    def run(self, script, cwd=None, **env):
        done = subprocess.run(
            ["sh", "-ec", script],
            cwd=cwd or self.folder,
            env=self.env | env,
            capture_output=True,
            text=True,
            timeout=300,
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    @contextmanager
    def serving(self, command, cwd=None, **env):
        def is_ready():
            assert process.poll() is None
            with suppress(httpx.TransportError):
                return httpx.get(f"{self.url}/readyz", trust_env=False, verify=False).is_success

        process = subprocess.Popen(
            ["sh", "-c", f"exec {command}"], cwd=cwd or self.folder, env=self.env | env
        )
        try:
            wait_for(is_ready)
            yield
        finally:
            process.terminate()
            process.wait(60)


def json_values(text):
    while text := text.lstrip():
        value, end = json.JSONDecoder().raw_decode(text)
        yield value
        text = text[end:]


@pytest.mark.skipif(not all(map(shutil.which, ["curl", "make"])), reason="needs curl and make")
def test_the_readme_works_as_printed(tmp_path):
    terminal = Terminal(tmp_path)
    commands, calls = terminal.blocks("README.md")
    demo, test = commands.splitlines()
    # This environment stands in for the one that make would install.
    (tmp_path / "bin").symlink_to(TOOLS)
    make = {"VENV": str(tmp_path), "MAKEFLAGS": ""}
    terminal.run("make --touch demo test", ROOT, **make)

    with terminal.serving(demo, ROOT, **make, ARGS=f"--port {terminal.port}"):
        tenant, decision, receipt, state = json_values(terminal.run(calls))
    assert receipt == {"status": "recorded"}
    assert state["totals"]["reward"] == float(re.search(r'"reward": ([\d.]+)', calls)[1])
    used = {name: each["used"] for name, each in state["resources"].items() if each["used"]}
    assert used == tenant["products"][decision["product"]].get("uses", {})

    one_file = "-n 0 -p no:cacheprovider service_tests/tenant/test_horizon.py"
    assert " passed" in terminal.run(test, ROOT, **make, ARGS=one_file)


def test_getting_started_works_as_printed_outside_the_checkout(tmp_path):
    terminal = Terminal(tmp_path)
    install, serve, tenant, apply, script, play = terminal.blocks("docs/getting-started.md")
    # The two packages are built and installed. Their dependencies are this environment's.
    packages = tmp_path / "packages"
    offline = {"PIP_NO_INDEX": "1", "PIP_NO_DEPS": "1", "PIP_NO_BUILD_ISOLATION": "0"}
    terminal.run(install, ROOT, **offline, PIP_TARGET=str(packages))
    terminal.env |= {"PYTHONPATH": str(packages), "ALLOTTER_URL": terminal.url}
    (tmp_path / "shop.yaml").write_text(tenant)
    (tmp_path / "visitors.py").write_text(script)

    with terminal.serving(serve, ALLOTTER_PORT=str(terminal.port)):
        terminal.run(apply)
        counts, table = terminal.run(play).split("\n", 1)
    coupons = ast.literal_eval(counts)
    assert coupons["new"] > coupons.get("regular", 0)
    assert 450 <= sum(coupons.values()) <= 500
    assert "budget" in table
