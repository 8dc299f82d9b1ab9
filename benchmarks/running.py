"""Real server processes on loopback, for the benchmarks that go through HTTP."""

import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import httpx
from redis import Redis

from allotter.store.embedded.server import EmbeddedServer, Sync


@dataclass(frozen=True)
class Running:
    """A server, and the embedded store that it alone uses."""

    port: int
    pid: int
    http: httpx.Client
    store: Any

    def send(self, method: str, path: str, body: object = None) -> Any:
        return self.http.request(method, path, json=body).raise_for_status().json()

    def megabytes(self) -> float:
        """The resident memory of the server's first process."""
        command = ["ps", "-o", "rss=", "-p", str(self.pid)]
        return int(subprocess.check_output(command)) / 1024

    def seconds(self) -> float:
        """The CPU time that the server's first process has used. Linux only."""
        fields = Path(f"/proc/{self.pid}/stat").read_text().rpartition(")")[2].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")

    def store_seconds(self) -> float:
        """The CPU time that the store's main thread has used."""
        used = self.store.info("cpu")
        return float(used["used_cpu_sys_main_thread"] + used["used_cpu_user_main_thread"])


def _free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return int(listener.getsockname()[1])


@contextmanager
def running(
    module: list[str], store_variable: str, sync: Sync, source: Path | None = None
) -> Iterator[Running]:
    """Runs `python -m MODULE --port PORT`, with a new store's URL in `store_variable`."""
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))  # Unwind, or the servers would live on.
    with ExitStack() as stack:
        # Not the system's temporary folder: that can be in memory, where a sync costs nothing.
        folder = stack.enter_context(tempfile.TemporaryDirectory(prefix=".benchmark-", dir="."))
        url, port = stack.enter_context(EmbeddedServer(Path(folder), sync)).url, _free_port()
        environment = {k: v for k, v in os.environ.items() if not k.startswith("ALLOTTER_")}
        environment |= {store_variable: url, "OMP_NUM_THREADS": "1"}
        environment |= {"PYTHONPATH": str(source)} if source else {}
        log = stack.enter_context(Path(folder, "server.log").open("w+"))
        command = [sys.executable, "-m", *module, "--port", str(port)]
        process = subprocess.Popen(command, env=environment, stdout=log, stderr=log)
        stack.callback(process.wait)
        stack.callback(process.terminate)
        base = f"http://127.0.0.1:{port}"
        http = stack.enter_context(httpx.Client(base_url=base, timeout=60, trust_env=False))
        while process.poll() is None:
            with suppress(httpx.ConnectError):
                http.get("/healthz")
                break
            time.sleep(0.05)
        else:
            sys.exit(f"{module[0]} did not start:\n{Path(log.name).read_text()}")
        yield Running(port, process.pid, http, stack.enter_context(Redis.from_url(url)))


@contextmanager
def allotter(
    sync: Sync = "always", workers: int = 1, source: Path | None = None
) -> Iterator[Running]:
    """`source` is a folder with another version of the package."""
    command = ["allotter", "serve", "--workers", str(workers)]
    with running(command, "ALLOTTER_REDIS_URL", sync, source) as server:
        yield server
