import subprocess
import sys
import tomllib

from service_tests.support.checkout import ROOT


def run(*words):
    return subprocess.run([sys.executable, *words], capture_output=True, text=True, check=True)


def test_help_lists_the_commands_without_loading_what_they_need():
    ended = run("-X", "importtime", "-m", "allotter", "--help")
    imported = {line.rpartition("|")[2].strip() for line in ended.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"fastapi", "httpx", "numpy", "ortools", "pydantic", "redis"}
    commands = {"demo", "serve", "apply", "state", "import", "export", "restore", "simulate"}
    assert [name for name in commands if name not in ended.stdout] == []


def test_version_is_the_projects():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert run("-m", "allotter", "--version").stdout == project["version"] + "\n"
