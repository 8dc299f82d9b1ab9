"""The first release's code, from this clone's history."""

import subprocess
from pathlib import Path

COMMIT = "2843270"


def unpack(folder: Path) -> Path:
    """Returns the folder to put on PYTHONPATH."""
    root = Path(__file__).parent.parent
    archive = subprocess.run(["git", "-C", root, "archive", COMMIT, "app"], capture_output=True)
    if archive.returncode:
        raise SystemExit(f"This clone lacks commit {COMMIT}. Run `git fetch --unshallow`.")
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    return folder / "app"
