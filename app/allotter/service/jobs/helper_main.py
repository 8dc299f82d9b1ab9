"""What runs in a helper process, and the messages between it and its worker."""

import contextlib
import multiprocessing
import os
import pickle
import signal
import socket
import struct
import threading
import traceback

from allotter.errors import Problem

BEAT_SECONDS = 0.5
"""A helper that is at work sends an empty message this often, to show that it has not stalled."""

_NICENESS = 3  # Calls come first, but a batch may be waiting for this process.
_LENGTH = struct.Struct("<Q")


def send(line: socket.socket, message: bytes) -> None:
    line.sendall(_LENGTH.pack(len(message)))
    line.sendall(message)


def receive(line: socket.socket) -> bytearray:
    return _read(line, _LENGTH.unpack(_read(line, _LENGTH.size))[0])


def _read(line: socket.socket, size: int) -> bytearray:
    message, filled = bytearray(size), 0
    while filled < size:
        if not (count := line.recv_into(memoryview(message)[filled:])):
            raise EOFError("the other process has ended")
        filled += count
    return message


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _beat(line: socket.socket, done: threading.Event) -> None:
    with contextlib.suppress(OSError):
        while not done.wait(BEAT_SECONDS):
            send(line, b"")


def _outcome(message: bytearray) -> bytes:
    """The pickled result of the pickled work, and the exception that it met."""
    try:
        return pickle.dumps((pickle.loads(message)(), None))
    except Problem as problem:
        return pickle.dumps((None, problem))
    except Exception:  # Not every exception can be pickled, and none keeps its traceback.
        return pickle.dumps((None, RuntimeError(traceback.format_exc())))


def serve(line: socket.socket) -> None:
    threading.Thread(target=_end_with_parent, daemon=True).start()  # The worker may be killed.
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the worker, which then ends this.
    os.nice(_NICENESS)
    line.setblocking(True)
    with contextlib.suppress(EOFError, OSError):
        while True:
            message, done = receive(line), threading.Event()
            beating = threading.Thread(target=_beat, args=(line, done))
            beating.start()
            outcome = _outcome(message)
            done.set()
            beating.join()
            send(line, outcome)
