"""The upgrade check, which runs the earlier releases from this clone's history."""

import os
import shutil
import subprocess
import sys

import pytest

from benchmarks import release
from service_tests.support.checkout import ROOT


def is_in_clone(commit: str) -> bool:
    command = ["git", "-C", str(ROOT), "cat-file", "-e", f"{commit}^{{commit}}"]
    return bool(shutil.which("git")) and not subprocess.run(command, capture_output=True).returncode


@pytest.mark.slow
def test_what_each_release_stored_and_offered_is_the_same_after_an_upgrade() -> None:
    commits = release.FIRST, release.SECOND
    if missing := [commit for commit in commits if not is_in_clone(commit)]:
        pytest.skip(f"This clone lacks {' and '.join(missing)}. Run `git fetch --unshallow`.")
    command = [sys.executable, "-m", "benchmarks.upgrade"]
    environment = os.environ | {"PYTHONPATH": str(ROOT / "app"), "OMP_NUM_THREADS": "1"}

    check = subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True)

    assert check.returncode == 0, check.stdout + check.stderr
    assert all(f"Release {commit}" in check.stdout for commit in commits)
