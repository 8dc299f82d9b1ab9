"""The code of earlier releases, from this clone's history."""

import subprocess
from pathlib import Path

FIRST = "2843270"  # stores format 1
SECOND = "8c970c7"  # stores format 2


def unpack(folder: Path, commit: str) -> Path:
    """Unpacks the commit in a subfolder of its own. Returns the folder to put on PYTHONPATH."""
    root, target = Path(__file__).parent.parent, folder / commit
    archive = subprocess.run(["git", "-C", root, "archive", commit, "app"], capture_output=True)
    if archive.returncode:
        raise SystemExit(f"This clone lacks commit {commit}. Run `git fetch --unshallow`.")
    target.mkdir(parents=True, exist_ok=True)
    subprocess.run(["tar", "-x", "-C", target], input=archive.stdout, check=True)
    return target / "app"
