"""Independent runs on all cores."""

import importlib
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from typing import TypeVar

from threadpoolctl import threadpool_limits

Result = TypeVar("Result")


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _start_worker() -> None:
    threading.Thread(target=_end_with_parent, daemon=True).start()  # It may be killed.
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # Ctrl-C ends it without a traceback.
    importlib.import_module("numpy")  # Only a library that is loaded can be limited.
    threadpool_limits(1)


def as_finished(
    tasks: Sequence[Callable[[], Result]], jobs: int | None = None
) -> Iterator[tuple[int, Result]]:
    """Each task's position and result, in the order in which they finish."""
    workers = min(jobs or _cores(), len(tasks))
    if workers <= 1:
        with threadpool_limits(1):
            yield from enumerate(task() for task in tasks)
        return
    # Not forked: a progress bar has a thread running by now.
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _start_worker)
    try:
        places = {pool.submit(task): place for place, task in enumerate(tasks)}
        for future in as_completed(places):
            yield places[future], future.result()
    finally:
        pool.shutdown(cancel_futures=True)
