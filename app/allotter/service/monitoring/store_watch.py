"""Checks the store's settings on first contact, after each recovery, and once a minute."""

import asyncio
import contextlib
import logging
import time
from collections.abc import Iterable

from allotter.errors import Invalid, Unavailable
from allotter.store.connection import health
from allotter.store.connection.link import Link

_log = logging.getLogger("allotter.store")

_PAUSE_SECONDS = 0.5
_TRUST_SECONDS = 60.0


def log_news(report: health.Report, told: frozenset[str] = frozenset()) -> frozenset[str]:
    """Logs the findings that are not in `told`, and returns them all."""
    findings = dict.fromkeys(report.risks.values(), logging.WARNING)
    if report.denied:
        # Many operators withhold CONFIG on purpose, but eviction must not go unchecked in silence.
        findings[report.denial()] = logging.WARNING if "eviction" in report.denied else logging.INFO
    for message, level in findings.items():
        if message not in told:
            _log.log(level, message)
    return frozenset(findings)


class StoreWatch:
    """A task on each worker. `told` has the findings that the log has already."""

    def __init__(self, link: Link, told: Iterable[str] = ()) -> None:
        self._link, self._told = link, frozenset(told)
        self._task: asyncio.Task[None] | None = None

    def start(self) -> None:
        self._task = asyncio.create_task(self._watch())

    async def stop(self) -> None:
        if self._task:
            self._task.cancel()
            await asyncio.wait([self._task])

    async def inspect(self) -> health.Report | None:
        """None if the store does not answer, or is of a kind that cannot be used."""
        with contextlib.suppress(Unavailable):  # Calls will say so.
            try:
                report = await health.inspect(self._link)
            except Invalid as problem:
                if str(problem) not in self._told:
                    _log.error(str(problem))
                self._told = frozenset([str(problem)])
                return None
            self._told = log_news(report, self._told)
            return report
        return None

    async def _watch(self) -> None:
        checked, due = -1, 0.0
        while True:
            await asyncio.sleep(_PAUSE_SECONDS)
            generation = self._link.generation
            if (generation != checked or time.monotonic() > due) and await self.inspect():
                checked, due = generation, time.monotonic() + _TRUST_SECONDS
