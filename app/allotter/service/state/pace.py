"""How the traffic, and with it a scarce resource, is planned to be spread over a window."""

import numpy as np

from allotter.service.state.moment import Moment
from allotter.tenant.horizon import FOREVER, STEPS, Window


class Pace:
    """The share of a window's traffic that has come by each progress. Without one, the horizon's.

    A window that was opened midway has all of its capacity for the traffic that was left.
    """

    def __init__(self, moment: Moment, window: Window | None = None) -> None:
        ledger, forecast, now = moment.ledger, moment.setup.viewer.forecast, moment.now
        if window and not window.starts:  # It has only an end.
            window = Window(min(ledger.head.starts, window.ends - 1), window.ends)
        if window and window.ends == FOREVER:  # It has only a start.
            window = Window(window.starts, max(ledger.head.ends, window.starts + 1))
        self.window, self.now, start = window, moment.progress, ledger.watched_from()
        if window:
            self.now = self.progress_of(now)
            start = self.progress_of(ledger.head.opened) if ledger.head.horizon == 1 else 0.0
        self.progress = np.linspace(start, 1, STEPS + 1)
        come = self.progress
        with moment.setup.viewer.failures.forecast:
            if window:
                come = forecast.shape_of(ledger, now, window, self.progress)
            else:
                come = forecast.shape(ledger, now, self.progress)
        come = come - come[0]
        self.share = come / come[-1] if come[-1] > 0 else np.linspace(0, 1, STEPS + 1)

    def progress_of(self, time: float) -> float:
        assert self.window
        starts, ends = self.window
        return min(1.0, max(0.0, (time - starts) / (ends - starts)))

    def share_at(self, progress: float) -> float:
        return float(np.interp(progress, self.progress, self.share))

    def progress_at(self, share: float) -> float:
        return float(np.interp(share, self.share, self.progress))
