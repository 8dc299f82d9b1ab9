"""The Makefile picks a Python that pyproject.toml allows."""

import shutil
import subprocess
import sys
import tomllib

import pytest
from packaging.specifiers import SpecifierSet

from service_tests.support.checkout import ROOT

ALLOWED = SpecifierSet(
    tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["requires-python"]
)


def pretend_python(path, minor):
    """Runs `-c` code as that version would see itself, and reports any other use."""
    pretence = f"import sys; sys.version_info = (3, {minor}, 0)"
    path.write_text(
        f'#!/bin/sh\n[ "$1" = -c ] && exec {sys.executable} -Sc "{pretence}; $2"\n'
        f"echo chose 3.{minor}; exit 1\n"
    )
    path.chmod(0o755)


def make(folder, *arguments):
    command = [shutil.which("make"), "-C", ROOT, f"VENV={folder}/venv", f"{folder}/venv/has-pip"]
    done = subprocess.run(
        [*command, *arguments], env={"PATH": str(folder)}, capture_output=True, text=True
    )
    return done.stdout + done.stderr


@pytest.mark.parametrize("minor", range(10, 17))
@pytest.mark.parametrize("arguments", [[], ["PYTHON=python3"]])
def test_make_takes_exactly_the_versions_that_the_package_allows(tmp_path, minor, arguments):
    pretend_python(tmp_path / "python3", minor)
    expected = f"chose 3.{minor}" if f"3.{minor}" in ALLOWED else "needs Python 3.11 to 3.14"
    assert expected in make(tmp_path, *arguments)


def test_make_passes_over_a_default_python_that_is_too_new(tmp_path):
    pretend_python(tmp_path / "python3", 15)
    pretend_python(tmp_path / "python3.14", 14)
    assert "chose 3.14" in make(tmp_path)
