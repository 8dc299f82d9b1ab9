"""The locks of a data directory, and ending a server that a killed service left in it."""

import contextlib
import fcntl
import os
import signal
import time
from pathlib import Path
from typing import IO

from allotter.errors import Conflict

_PATIENCE_SECONDS = 10.0  # after each signal


def try_lock(file: IO[bytes]) -> bool:
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


def end_survivor(lock: IO[bytes], pid_file: Path, gently: bool) -> None:
    """Take the lock, first ending the server that holds it, if one does.

    The file is removed once the lock is ours, so it never names a process of an earlier start.
    """
    for how in (signal.SIGTERM, signal.SIGKILL) if gently else (signal.SIGKILL,):
        deadline, sent = time.monotonic() + _PATIENCE_SECONDS, False
        while time.monotonic() < deadline:
            if try_lock(lock):
                pid_file.unlink(missing_ok=True)
                return
            sent = sent or _send(pid_file, how)
            time.sleep(0.01)
    raise Conflict(
        f"--data-dir: an earlier valkey-server still runs in {pid_file.parent}. End it first."
    )


def _send(pid_file: Path, how: signal.Signals) -> bool:
    with contextlib.suppress(OSError, ValueError):
        if (pid := int(pid_file.read_text())) > 1:
            # The server leads a process group, which includes a child that rewrites its file.
            os.killpg(pid, how)
            os.killpg(pid, signal.SIGCONT)
            return True
    return False
