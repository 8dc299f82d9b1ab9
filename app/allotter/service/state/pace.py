"""How the traffic, and with it a scarce resource, is planned to be spread over a horizon."""

import numpy as np

from allotter.service.state.moment import Moment
from allotter.tenant.horizon import STEPS


class Pace:
    """A horizon that opened midway has all of its capacity for the traffic that was left."""

    def __init__(self, moment: Moment) -> None:
        ledger = moment.ledger
        self.progress = np.linspace(ledger.watched_from(), 1, STEPS + 1)
        come = moment.setup.viewer.forecast.shape(ledger, self.progress)
        come = come - come[0]
        self.share = come / come[-1] if come[-1] > 0 else np.linspace(0, 1, STEPS + 1)

    def share_at(self, progress: float) -> float:
        return float(np.interp(progress, self.progress, self.share))

    def progress_at(self, share: float) -> float:
        return float(np.interp(share, self.share, self.progress))
