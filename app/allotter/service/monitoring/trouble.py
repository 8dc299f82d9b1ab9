"""Tells of a part that has failed: in the log, in a metric and, through the store, in /state."""

import contextlib
import logging
import time
from collections.abc import Mapping
from typing import TYPE_CHECKING

from allotter.decision.failures import PARTS, Part
from allotter.decision.jobs import NotReady
from allotter.errors import Problem
from allotter.ledger.effects import MAX, Effects
from allotter.ledger.ledger import Ledger
from allotter.service.cache.cached_tenant import CachedTenant
from allotter.service.monitoring import metrics
from allotter.store.commit import Commit
from allotter.store.tenant import Outdated

if TYPE_CHECKING:
    from allotter.service.cache.tenant_cache import TenantCache

_log = logging.getLogger("allotter.service")

SHOWN_SECONDS = 900
"""For this long after a failure, /state warns of it. The alert looks as far back."""
_QUIET_SECONDS = 60.0  # between two lines of the log about one part of one tenant
_MOST_QUIET = 10_000
_quiet_until: dict[tuple[str, Part], float] = {}

STAND_INS: dict[Part, str] = {
    "forecast": "The forecast failed, so traffic was taken to go on as it has.",
    "learner": "The learner failed, so decisions went by its last fit or by plain mean rewards.",
    "plan": "The plan failed or was late, so decisions went by the last one or at an even pace.",
    "helper": "The helper process failed, so its work was done in the worker, which slows calls.",
}


def _row(part: Part) -> str:
    """It holds the store's time of the part's latest failure."""
    return f"trouble:{part}"


def report(tenant: str, failures: Mapping[Part, Exception]) -> None:
    """To the log and the metric."""
    for part, error in failures.items():
        metrics.count_failure(tenant, part)
        if (now := time.monotonic()) >= _quiet_until.get((tenant, part), 0.0):
            if len(_quiet_until) >= _MOST_QUIET:
                _quiet_until.clear()
            _quiet_until[tenant, part] = now + _QUIET_SECONDS
            cause = None if isinstance(error, NotReady) else error
            fields = {"tenant": tenant, "part": part}
            _log.error(STAND_INS[part], exc_info=cause, extra={"fields": fields})


def note(tenant: CachedTenant, failures: Mapping[Part, Exception], effects: Effects) -> None:
    """To those, and to every worker's /state once the effects are stored."""
    report(tenant.name, failures)
    for part in failures:
        effects.change(_row(part), ((MAX, 0, tenant.store_time()),))


async def tell(cache: "TenantCache", tenant: CachedTenant, part: Part, error: Exception) -> None:
    """The same, in a commit of its own."""
    commit = Commit()
    note(tenant, {part: error}, commit.effects)
    with contextlib.suppress(Problem, Outdated):
        await cache.commit(tenant, tenant.ledger.head.seq, commit)


def recent(ledger: Ledger, store_time: float) -> set[Part]:
    since = store_time - SHOWN_SECONDS
    return {part for part in PARTS if max(ledger.row(_row(part)), default=0.0) > since}
