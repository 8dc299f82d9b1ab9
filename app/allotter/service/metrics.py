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

from allotter.store.health import Memory

_MOST_TENANTS = 100  # that get a label of their own, per worker
_OTHERS = "(other)"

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
    "allotter_solver_fallbacks", "Decisions made without an optimum from GLOP.", registry=_REGISTRY
)

_labelled: set[str] = set()


def _label(tenant: str) -> str:
    if tenant not in _labelled:
        if len(_labelled) >= _MOST_TENANTS:
            return _OTHERS
        _labelled.add(tenant)
    return tenant


def count_decision(tenant: str, reason: str, fell_back: bool) -> None:
    _decisions_of(_label(tenant), reason).inc()
    if fell_back:
        _FALLBACKS.inc()


def count_feedback(tenant: str) -> None:
    _feedback_of(_label(tenant)).inc()


def count_request(operation: str, status: int, seconds: float) -> None:
    _requests_of(operation, status).inc()
    _seconds_of(operation).observe(seconds)


def count_problem(slug: str) -> None:
    _PROBLEMS.labels(slug).inc()


# Looking a series up costs more than counting in it.
_decisions_of, _feedback_of = cache(_DECISIONS.labels), cache(_FEEDBACK.labels)
_requests_of, _seconds_of = cache(_REQUESTS.labels), cache(_SECONDS.labels)


def exposition(memory: Memory | None) -> bytes:
    """The text of a scrape. `memory` is None if the store did not answer."""
    registry = _REGISTRY
    if "PROMETHEUS_MULTIPROC_DIR" in os.environ:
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
