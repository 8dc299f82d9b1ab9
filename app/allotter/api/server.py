"""Runs the workers under uvicorn."""

import contextlib
import fcntl
import gc
import logging
import multiprocessing
import os
import resource
import signal
import socket
import sys
import tempfile
import threading
from collections.abc import Iterator
from functools import partial

import uvicorn
from starlette.types import ASGIApp
from uvicorn.supervisors import Multiprocess

from allotter.api import logs
from allotter.api.protocol import Http
from allotter.api.settings import Settings
from allotter.errors import Invalid

_DRAIN_SECONDS = 15
# How long a thread that solves a large LP may keep the event loop waiting for the interpreter.
_SWITCH_SECONDS = 0.0001
# At Python's own threshold, calls in flight set off collections, and those walk every tenant.
_OBJECTS_IN_FLIGHT = 5_000
_SPARE_FILES = 8192  # beyond the calls in flight: idle callers, shed calls and the store
_log = logging.getLogger("allotter")


def listen(host: str, port: int) -> socket.socket:
    try:
        family, _, _, _, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
        # Python would keep `::` to IPv6, where probes and proxies expect it to take both.
        both = address[0] == "::" and socket.has_dualstack_ipv6()
        listener = socket.create_server(
            address[:2], family=family, backlog=2048, dualstack_ipv6=both
        )
    except OSError as error:
        why = (
            "no such host" if isinstance(error, socket.gaierror) else os.strerror(error.errno or 0)
        )
        raise Invalid(
            f"--port: cannot listen on {host}:{port} ({why}). Choose another --port or --host."
        ) from None
    return listener


def _allow_files(count: int) -> None:
    """With the usual 1,024, a worker would run out of sockets before it could shed a call."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    count = count if hard == resource.RLIM_INFINITY else min(count, hard)
    if soft != resource.RLIM_INFINITY and soft < count:
        with contextlib.suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (count, hard))


def _end_with_parent(parent: multiprocessing.process.BaseProcess) -> None:
    """Or a killed service's workers would keep its port."""
    parent.join()
    os._exit(1)


def _start_worker(settings: Settings) -> ASGIApp:
    # Imported here: the metrics choose their mode when they are imported.
    from threadpoolctl import threadpool_limits

    from allotter.api.app import create_app

    logs.configure()
    # Their threads would fight with the other workers. The variables reach libraries loaded later.
    threadpool_limits(1)
    os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
    sys.setswitchinterval(_SWITCH_SECONDS)
    if parent := multiprocessing.parent_process():
        threading.Thread(target=_end_with_parent, args=(parent,), daemon=True).start()
    app = create_app(settings)
    gc.freeze()  # Collections would otherwise walk all that was imported, and stall a call.
    gc.set_threshold(_OBJECTS_IN_FLIGHT)
    _log.info("worker started")
    return app


@contextlib.contextmanager
def _shared_metrics() -> Iterator[None]:
    with tempfile.TemporaryDirectory(
        prefix="allotter-metrics-", ignore_cleanup_errors=True
    ) as folder:
        os.environ["PROMETHEUS_MULTIPROC_DIR"] = folder
        held = os.open(folder, os.O_RDONLY)
        try:
            with contextlib.suppress(OSError):
                fcntl.flock(held, fcntl.LOCK_SH)  # systemd-tmpfiles leaves a locked folder alone.
            yield
        finally:
            os.close(held)


class _Supervisor(Multiprocess):
    """uvicorn's keeper of workers, quicker to miss a dead one and to close the port."""

    def keep_subprocess_alive(self) -> None:
        # With its end of the pipe still open here, a worker that died during a health check
        # would be missed only after that check's timeout.
        for worker in self.processes:
            worker.child_conn.close()
        super().keep_subprocess_alive()

    def terminate_all(self) -> None:
        for listener in self.sockets:
            listener.close()  # Or new callers would wait out the drain, only to be cut off.
        super().terminate_all()


def run(settings: Settings, listener: socket.socket, workers: int) -> None:
    """Serve until SIGTERM or SIGINT, then finish the calls in flight."""
    _allow_files(settings.max_in_flight + _SPARE_FILES)
    config = uvicorn.Config(
        partial(_start_worker, settings),
        factory=True,
        workers=workers,
        log_config=None,
        access_log=False,
        server_header=False,
        proxy_headers=False,
        http=Http,
        ws="none",
        lifespan="on",
        timeout_keep_alive=75,
        timeout_graceful_shutdown=_DRAIN_SECONDS,
        timeout_worker_healthcheck=30,
    )
    if workers > 1:
        with _shared_metrics():
            _Supervisor(config, sockets=[listener]).run()
        return
    server = uvicorn.Server(config)
    for each in (signal.SIGTERM, signal.SIGINT):
        # uvicorn raises the signal again once it has drained, and the store must still be stopped.
        signal.signal(each, server.handle_exit)
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as it is under nohup
        signal.signal(signal.SIGHUP, server.handle_exit)
    server.run(sockets=[listener])
