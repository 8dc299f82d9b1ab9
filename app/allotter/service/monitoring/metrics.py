"""Prometheus metrics. With PROMETHEUS_MULTIPROC_DIR set, a scrape sums all workers."""

import os
from functools import cache

from prometheus_client import (
    CollectorRegistry,
    Counter,
    Histogram,
    disable_created_metrics,
    generate_latest,
)
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.multiprocess import MultiProcessCollector

from allotter.errors import Problem
from allotter.ledger.reasons import REASONS
from allotter.service.monitoring.labels import TenantLabels
from allotter.store.connection.health import Memory

_SHARED_FOLDER = os.environ.get("PROMETHEUS_MULTIPROC_DIR")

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
_LABELS = TenantLabels(_SHARED_FOLDER)


# A series starts at 0 where it can: Prometheus sees no increase in one that appears at 1.
class _TenantSeries:
    def __init__(self, label: str) -> None:
        self.decisions = {str(reason): _DECISIONS.labels(label, reason) for reason in REASONS}
        self.feedback, self.fallbacks = _FEEDBACK.labels(label), _FALLBACKS.labels(label)


def _declare(problem: type[Problem]) -> None:
    _PROBLEMS.labels(problem.slug)
    for each in problem.__subclasses__():
        _declare(each)


_declare(Problem)

# Looking a series up costs more than counting in it.
_series_of = cache(_TenantSeries)
_requests_of, _seconds_of = cache(_REQUESTS.labels), cache(_SECONDS.labels)


def count_decision(tenant: str, reason: str, fell_back: bool) -> None:
    series = _series_of(_LABELS[tenant])
    series.decisions[reason].inc()
    if fell_back:
        series.fallbacks.inc()


def count_feedback(tenant: str) -> None:
    _series_of(_LABELS[tenant]).feedback.inc()


def count_request(operation: str, status: int, seconds: float) -> None:
    _requests_of(operation, status).inc()
    _seconds_of(operation).observe(seconds)


def count_problem(slug: str) -> None:
    _PROBLEMS.labels(slug).inc()


def exposition(memory: Memory | None) -> bytes:
    """The text of a scrape. `memory` is None if the store did not answer."""
    registry = _REGISTRY
    if _SHARED_FOLDER:
        registry = CollectorRegistry()
        MultiProcessCollector(registry)  # type: ignore[no-untyped-call]
    return generate_latest(registry) + generate_latest(_Store(memory))


class _Store:
    """What is read from the store for each scrape, and so is the same on every worker."""

    def __init__(self, memory: Memory | None) -> None:
        self._memory = memory

    def collect(self) -> list[GaugeMetricFamily]:
        gauges = [("up", "Whether the store answers.", int(self._memory is not None))]
        if self._memory:
            gauges += [
                ("memory_used_bytes", "Memory of the fullest primary.", self._memory.used),
                ("memory_limit_bytes", "Its maxmemory; 0 for none.", self._memory.limit),
            ]
        return [GaugeMetricFamily(f"allotter_store_{n}", text, value) for n, text, value in gauges]
