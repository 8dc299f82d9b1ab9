"""Makes every polite way to end a process unwind it, or the embedded store would live on."""

import signal
import sys


def unwind_on_signals() -> None:
    """uvicorn takes SIGTERM over once it runs. A closed terminal then stops it the same way."""
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as under nohup
        signal.signal(signal.SIGHUP, lambda *_: signal.raise_signal(signal.SIGTERM))
