"""All that a worker works out once from a tenant's document."""

import asyncio
import hashlib
from collections.abc import Callable
from functools import cached_property
from typing import TypeVar

from allotter.decision.failures import Failures
from allotter.decision.policy import Policy
from allotter.decision.request import Request
from allotter.formats import json_text
from allotter.ledger.fits import Fit
from allotter.ledger.ledger import Ledger
from allotter.tenant.catalog import Catalog
from allotter.tenant.document import TenantDocument
from allotter.tenant.validation import validated

Result = TypeVar("Result")

_LIGHT_PAIRS = 1_000
_LIGHT_BYTES = 20_000


def etag_of(text: bytes) -> str:
    return f'"{hashlib.blake2b(text, digest_size=12).hexdigest()}"'


class Setup:
    """A document, its catalog and its policies."""

    def __init__(self, text: bytes) -> None:
        self.text, self.etag = text, etag_of(text)
        self.document = document = validated(TenantDocument, json_text.loads(text))
        self.catalog = catalog = Catalog(document)
        self.capacity = dict(zip(catalog.resources, catalog.capacity.tolist(), strict=True))
        self.has_callers_clock = document.horizon.clock == "caller"
        self.is_seeded = document.policy.seed is not None
        self.window = document.feedback.window_seconds
        self.is_heavy = (
            catalog.pairs > _LIGHT_PAIRS
            or len(text) > _LIGHT_BYTES
            or document.policy.optimism == "joint"
        )
        # A generous guess at the bytes that this tenant takes in a worker, but for its fits.
        self.weight = 150_000 + 1_500 * catalog.pairs + 40 * len(text) + 60 * catalog.uses.size
        self.viewing = asyncio.Lock()
        self._idle_policies: list[Policy] = []

    @classmethod
    async def build(cls, text: bytes) -> "Setup":
        # A short document can still list many pairs.
        return cls(text) if len(text) < 1_500 else await asyncio.to_thread(cls, text)

    @cached_property
    def policy(self) -> Policy:
        """For decisions. Only the tenant's queue uses it."""
        return Policy(self.catalog, Failures())

    @cached_property
    def viewer(self) -> Policy:
        """For all else, under the `viewing` lock, so that a reader never holds up a decision."""
        return Policy(self.catalog, Failures())

    def run_job(
        self, fit_name: str, ledger: Ledger, request: Request, series: list[list[bytes]]
    ) -> Fit:
        """In any thread, with a policy that nobody else uses meanwhile."""
        try:
            policy = self._idle_policies.pop()
        except IndexError:
            policy = Policy(self.catalog)
        fit = policy.job_named(fit_name).run(ledger, request, *series)
        self._idle_policies.append(policy)
        return fit

    async def compute(self, work: Callable[[], Result]) -> Result:
        """Run a large tenant's arithmetic in a thread, so that small tenants do not wait for it."""
        return await asyncio.to_thread(work) if self.is_heavy else work()
