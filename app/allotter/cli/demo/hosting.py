"""Runs the demo's service on a temporary store, with the show in a thread beside it.

No ALLOTTER_* variable is read, so the demo cannot reach a real store.
"""

import logging
import os
import signal
import socket
import tempfile
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from allotter.api import server
from allotter.api.settings import Settings
from allotter.cli.demo.show import Show
from allotter.cli.remote.client import Client, NoAnswer
from allotter.cli.signals import unwind_on_signals
from allotter.errors import Invalid
from allotter.store.embedded.server import EmbeddedServer

_HOST, _PORT = "127.0.0.1", 8000
_STOP_SECONDS = 30


def _listen(port: int | None) -> socket.socket:
    try:
        return server.listen(_HOST, _PORT if port is None else port)
    except Invalid as problem:
        if port is not None:
            raise Invalid(str(problem).replace(" or --host", "")) from None
    listener = server.listen(_HOST, 0)
    print(f"Port {_PORT} is busy. Use {listener.getsockname()[1]} in its place.\n", flush=True)
    return listener


def _perform(url: str, then_exit: bool, stopped: threading.Event) -> None:
    try:
        with Client(url) as client:
            show = Show(client, url)
            show.first_horizon()
            if not then_exit:
                show.go_on()
                stopped.wait()
    except NoAnswer:
        if not stopped.wait(_STOP_SECONDS):  # Calls are cut short when the user stops the demo.
            raise
    finally:
        if not stopped.is_set():
            os.kill(os.getpid(), signal.SIGTERM)


def host_demo(port: int | None, then_exit: bool) -> None:
    unwind_on_signals()
    logging.disable(logging.WARNING)  # Only errors interrupt the show.
    stopped = threading.Event()
    with (
        tempfile.TemporaryDirectory(prefix="allotter-demo-") as folder,
        EmbeddedServer(Path(folder), "everysec") as store,
        ThreadPoolExecutor(1) as beside,
        _listen(port) as listener,
    ):
        url = f"http://{_HOST}:{listener.getsockname()[1]}"
        try:
            performance = beside.submit(_perform, url, then_exit, stopped)
            server.run(Settings(store.url), listener, workers=1)
        finally:
            stopped.set()
    performance.result()
