"""The service under test: the real command, from the package or from a maimed copy of it."""

import json
import os
import random
import shutil
import signal
import subprocess
import sys
from pathlib import Path
from typing import Self

import allotter
from benchmarks.faults.node import free_port, until

SAFEGUARDS = {  # A file, some of its text, and what takes its place.
    "capacity-check": ("rows.lua", "if most_units >= 0 and over then return false end", ""),
    "de-duplication": ("commit.lua", "#surprises > 0 or ", ""),
    "cap-check": (
        "entries.lua",
        "if stored ~=",
        "if KEYS[hashes[i]] ~= KEY.customers and stored ~=",
    ),
}


def copy_without(safeguard: str, folder: Path) -> Path:
    """A folder for PYTHONPATH, with a copy of the package that lacks one check in its Lua."""
    name, line, replacement = SAFEGUARDS[safeguard]
    copy = shutil.copytree(Path(allotter.__file__).parent, folder / "maimed" / "allotter")
    script = copy / "store" / "lua" / name
    if (text := script.read_text()).count(line) != 1:
        raise LookupError(f"{name} no longer has the line: {line}")
    script.write_text(text.replace(line, replacement))
    return copy.parent


class Service:
    """An `allotter serve` process, which can be killed in part or whole."""

    def __init__(self, folder: Path, workers: int, options: list[str], source: Path | None) -> None:
        self.port, self._workers, self._log = free_port(), workers, folder / "service.log"
        self._command = [sys.executable, "-m", "allotter", "serve", "--port", str(self.port)]
        self._command += ["--workers", str(workers), *options]
        self._environment = {k: v for k, v in os.environ.items() if not k.startswith("ALLOTTER_")}
        self._environment["TMPDIR"] = str(folder)  # A killed service cannot clear up.
        if source:
            self._environment["PYTHONPATH"] = str(source)
        self._killed: set[int] = set()

    def start(self) -> Self:
        with self._log.open("a") as log:
            self._log_from = log.tell()
            self._process = subprocess.Popen(
                self._command, env=self._environment, stdout=log, stderr=log
            )
        until(lambda: len(self._living()) == self._workers, "the workers to start")
        return self

    def _living(self) -> list[int]:
        text = self._log.read_bytes()[self._log_from :].decode(errors="replace")
        if self._process.poll() is not None:
            raise RuntimeError(f"the service ended:\n{text[-2000:]}")
        lines = [line for line in text.split("\n")[:-1] if '"worker started"' in line]
        return sorted({json.loads(line)["process"] for line in lines} - self._killed)

    def kill_worker(self) -> None:
        pid = random.choice(until(self._living, "a worker"))
        self._killed.add(pid)
        os.kill(pid, signal.SIGKILL)

    def kill_and_start(self) -> None:
        """Its embedded server lives on, and the new service has to deal with it."""
        until(lambda: len(self._living()) == self._workers, "the workers to start")
        self._process.kill()
        self._process.wait()
        self.start()

    def __enter__(self) -> Self:
        return self.start()

    def __exit__(self, *_: object) -> None:
        self._process.terminate()
        self._process.wait()
