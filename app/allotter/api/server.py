"""Runs the workers under uvicorn."""

import contextlib
import gc
import multiprocessing
import os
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
from allotter.api.settings import Settings
from allotter.errors import Invalid

_DRAIN_SECONDS = 15
# How long a thread that solves a large LP may keep the event loop waiting for the interpreter.
_SWITCH_SECONDS = 0.0001


def listen(host: str, port: int) -> socket.socket:
    try:
        family, _, _, _, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
        listener = socket.create_server(address[:2], family=family, backlog=2048)
    except OSError as error:
        raise Invalid(
            f"--port: cannot listen on {host}:{port} ({os.strerror(abs(error.errno or 0))}). "
            "Choose another --port or --host."
        ) from None
    return listener


def _end_with_parent(parent: multiprocessing.process.BaseProcess) -> None:
    """Or a killed service's workers would keep its port."""
    parent.join()
    os._exit(1)


def _start_worker(settings: Settings) -> ASGIApp:
    # Imported here: the metrics choose their mode when they are imported.
    from threadpoolctl import threadpool_limits

    from allotter.api.app import create_app

    logs.configure()
    threadpool_limits(1)  # BLAS threads would fight with the other workers.
    sys.setswitchinterval(_SWITCH_SECONDS)
    if parent := multiprocessing.parent_process():
        threading.Thread(target=_end_with_parent, args=(parent,), daemon=True).start()
    app = create_app(settings)
    gc.freeze()  # Collections would otherwise walk all that was imported, and stall a call.
    return app


@contextlib.contextmanager
def _shared_metrics() -> Iterator[None]:
    with tempfile.TemporaryDirectory(prefix="allotter-metrics-") as folder:
        os.environ["PROMETHEUS_MULTIPROC_DIR"] = folder
        yield


def run(settings: Settings, listener: socket.socket, workers: int) -> None:
    """Serve until SIGTERM or SIGINT, then finish the calls in flight."""
    config = uvicorn.Config(
        partial(_start_worker, settings),
        factory=True,
        workers=workers,
        log_config=None,
        access_log=False,
        server_header=False,
        proxy_headers=False,
        ws="none",
        lifespan="on",
        timeout_keep_alive=75,
        timeout_graceful_shutdown=_DRAIN_SECONDS,
        timeout_worker_healthcheck=60,
    )
    if workers > 1:
        with _shared_metrics():
            Multiprocess(config, sockets=[listener]).run()
        return
    server = uvicorn.Server(config)
    for each in (signal.SIGTERM, signal.SIGINT):
        # uvicorn raises the signal again once it has drained, and the store must still be stopped.
        signal.signal(each, server.handle_exit)
    server.run(sockets=[listener])
