"""The temporary folder in which workers keep their metrics, which a cleaner may take away."""

import os
import stat
import time
from pathlib import Path

_CHECK_SECONDS = 1.0


class SharedFolder:
    """Gives this worker new files if it has lost one. Its counts then start again from 0."""

    def __init__(self, path: str) -> None:
        self._path, self._renewals = Path(path), 0
        self._identity = f"{os.getpid()}-0"
        self._files: set[Path] = set()
        self._due = 0.0

    def identity(self) -> str:
        """What prometheus_client names this worker's files by. It opens new ones on a change."""
        return self._identity

    def check(self, at_once: bool = False) -> None:
        if (now := time.monotonic()) < self._due and not at_once:
            return
        self._due = now + _CHECK_SECONDS
        files = set(self._path.glob(f"*_{self._identity}.db"))
        if not files or self._files - files:
            self._path.mkdir(mode=0o700, parents=True, exist_ok=True)
            found = self._path.lstat()
            if found.st_uid != os.geteuid() or not stat.S_ISDIR(found.st_mode):
                raise PermissionError(f"{self._path} is no longer a folder of this user")
            self._renewals += 1
            self._identity, files = f"{os.getpid()}-{self._renewals}", set()
        self._files = files
