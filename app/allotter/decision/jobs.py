"""Work that is too slow for every decision: it is done now and then, and its result is stored."""

import math
from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

from allotter.decision.request import Request
from allotter.ledger.effects import Series
from allotter.ledger.fits import Fit
from allotter.ledger.ledger import Ledger

NEEDED = math.inf
"""The lateness of a job without whose new result no decision can be made."""


class NotReady(Exception):
    """A job's result is needed, but the job has failed or is still running."""


class Job(ABC):
    """Makes one fit, as a function of the ledger, the request at hand and one stored series."""

    fit_name: ClassVar[str]
    series: ClassVar[tuple[Series, ...]] = ()

    @abstractmethod
    def lateness(self, ledger: Ledger, request: Request) -> float:
        """1 when a new fit is due, and 2 when twice as much has happened since the last."""

    @abstractmethod
    def is_quick(self, ledger: Ledger) -> bool:
        """Whether it takes so few milliseconds that a call may wait for it."""

    @abstractmethod
    def run(self, ledger: Ledger, request: Request, *series: list[bytes]) -> Fit:
        """Each of `series` has its oldest entry first."""


class Due(NamedTuple):
    """A job that should run, and how late it is."""

    job: Job
    lateness: float
