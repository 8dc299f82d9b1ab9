"""Prometheus metrics. With PROMETHEUS_MULTIPROC_DIR set, a scrape sums all workers."""

import logging
import os
import time
from collections.abc import Callable
from functools import cache, wraps
from typing import ParamSpec, TypeVar

from prometheus_client import (
    CollectorRegistry,
    Counter,
    Histogram,
    disable_created_metrics,
    generate_latest,
    values,
)
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.multiprocess import MultiProcessCollector

from allotter.decision.failures import PARTS, Part
from allotter.errors import Problem
from allotter.ledger.reasons import REASONS
from allotter.service.monitoring.labels import TenantLabels
from allotter.service.monitoring.shared_folder import SharedFolder
from allotter.store.connection.health import CHECKS, Report

_SHARED_FOLDER = os.environ.get("PROMETHEUS_MULTIPROC_DIR")
_FOLDER = SharedFolder(_SHARED_FOLDER) if _SHARED_FOLDER else None
if _FOLDER:
    values.ValueClass = values.MultiProcessValue(_FOLDER.identity)  # type: ignore[no-untyped-call]

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")
_log = logging.getLogger("allotter.metrics")
_quiet_until = 0.0


def _harmless(work: Callable[Arguments, Result]) -> Callable[Arguments, Result | None]:
    """A failure is logged, at most once a minute, and never reaches the call that was counted."""

    @wraps(work)
    def guarded(*arguments: Arguments.args, **named: Arguments.kwargs) -> Result | None:
        global _quiet_until
        try:
            if _FOLDER:
                _FOLDER.check()
            return work(*arguments, **named)
        except Exception as error:
            if time.monotonic() >= _quiet_until:
                _quiet_until = time.monotonic() + 60
                _log.warning("metrics are being lost: %s", error)
            return None

    return guarded


disable_created_metrics()  # type: ignore[no-untyped-call]
_REGISTRY = CollectorRegistry()
_REQUESTS = Counter(
    "allotter_requests", "HTTP requests.", ["operation", "status"], registry=_REGISTRY
)
_SECONDS = Histogram(
    "allotter_request_seconds",
    "Time to answer an HTTP request.",
    ["operation"],
    buckets=(0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 2.5),
    registry=_REGISTRY,
)
_PROBLEMS = Counter("allotter_problems", "Errors, by their type.", ["type"], registry=_REGISTRY)
_DECISIONS = Counter(
    "allotter_decisions", "New decisions.", ["tenant", "reason"], registry=_REGISTRY
)
_FEEDBACK = Counter("allotter_feedback", "Rewards recorded.", ["tenant"], registry=_REGISTRY)
_FALLBACKS = Counter(
    "allotter_solver_fallbacks",
    "Decisions made without an optimum from GLOP.",
    ["tenant"],
    registry=_REGISTRY,
)
_FAILURES = Counter(
    "allotter_part_failures",
    "Failures of a part for which a simpler way stood in.",
    ["tenant", "part"],
    registry=_REGISTRY,
)
_COMMITS = Counter(
    "allotter_commits", "Commits of calls that the store was sent.", ["outcome"], registry=_REGISTRY
)
_LABELS = TenantLabels(_SHARED_FOLDER)


class _TenantSeries:
    """One label's series. They start at 0: Prometheus sees no increase in one that appears at 1."""

    def __init__(self, label: str) -> None:
        self.decisions = {str(reason): _DECISIONS.labels(label, reason) for reason in REASONS}
        self.feedback, self.fallbacks = _FEEDBACK.labels(label), _FALLBACKS.labels(label)
        self.failures = {part: _FAILURES.labels(label, part) for part in PARTS}


@_harmless
def _declare(problem: type[Problem]) -> None:
    _PROBLEMS.labels(problem.slug)
    for each in problem.__subclasses__():
        _declare(each)


_declare(Problem)

# Looking a series up costs more than counting in it.
_series_of = cache(_TenantSeries)
_commits_of = cache(lambda: (_COMMITS.labels("refused"), _COMMITS.labels("taken")))
_requests_of, _seconds_of = cache(_REQUESTS.labels), cache(_SECONDS.labels)


@_harmless
def count_commit(is_taken: bool) -> None:
    _commits_of()[is_taken].inc()


@_harmless
def count_decision(tenant: str, reason: str, fell_back: bool) -> None:
    series = _series_of(_LABELS[tenant])
    series.decisions[reason].inc()
    if fell_back:
        series.fallbacks.inc()


@_harmless
def count_feedback(tenant: str) -> None:
    _series_of(_LABELS[tenant]).feedback.inc()


@_harmless
def count_failure(tenant: str, part: Part) -> None:
    _series_of(_LABELS[tenant]).failures[part].inc()


@_harmless
def count_request(operation: str, status: int, seconds: float) -> None:
    _requests_of(operation, status).inc()
    _seconds_of(operation).observe(seconds)


@_harmless
def count_problem(slug: str) -> None:
    _PROBLEMS.labels(slug).inc()


def exposition(store: Report | None) -> bytes:
    """The text of a scrape. `store` is None if the store did not answer."""
    return (_counts() or b"") + generate_latest(_Store(store))


@_harmless
def _counts() -> bytes:
    registry = _REGISTRY
    if _FOLDER:
        _FOLDER.check(at_once=True)
        registry = CollectorRegistry()
        MultiProcessCollector(registry)  # type: ignore[no-untyped-call]
    return generate_latest(registry)


class _Store:
    """What is read from the store for each scrape, and so is the same on every worker."""

    def __init__(self, report: Report | None) -> None:
        self._report = report

    def collect(self) -> list[GaugeMetricFamily]:
        def gauge(name: str, text: str, value: int | None = None) -> GaugeMetricFamily:
            labels = ["check"] if value is None else None
            return GaugeMetricFamily(f"allotter_store_{name}", text, value, labels)

        up = gauge("up", "Whether the store answers.", int(self._report is not None))
        if not (report := self._report):
            return [up]
        unsafe = gauge("unsafe", "Whether this setting of the store can lose state.")
        unchecked = gauge("unchecked", "Whether the store withholds this setting.")
        for check in CHECKS:
            unsafe.add_metric([check], check in report.risks)
            unchecked.add_metric([check], check in report.denied)
        return [
            up,
            gauge("memory_used_bytes", "Memory of the fullest primary.", report.memory.used),
            gauge("memory_limit_bytes", "Its maxmemory; 0 for none.", report.memory.limit),
            unsafe,
            unchecked,
        ]
