"""Until uvicorn takes over, a stop must still unwind, or the embedded store would live on."""

import signal
import sys


def unwind_on_signals() -> None:
    for each in (signal.SIGTERM, signal.SIGHUP):
        if signal.getsignal(each) != signal.SIG_IGN:  # as SIGHUP is under nohup
            signal.signal(each, lambda *_: sys.exit(0))
