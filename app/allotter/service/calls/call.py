"""A call that waits in a tenant's queue."""

from abc import ABC, abstractmethod

from allotter.errors import Invalid
from allotter.service.batching.transaction import Transaction
from allotter.service.cache.cached_tenant import CachedTenant
from allotter.service.cache.setup import Setup
from allotter.store.commit import EntryName
from allotter.tenant.horizon import iso

_FURTHEST_STEP = 3653 * 86_400  # Beyond ten years, a year has been mistyped.


class Call(ABC):
    """An assignment, a feedback or a release."""

    __slots__ = ()

    @abstractmethod
    def wanted(self, tenant: CachedTenant) -> EntryName | None:
        """An entry that probably exists, and that is worth reading before `prepare`."""

    @abstractmethod
    def prepare(self, transaction: Transaction) -> None:
        """Work out the answer, and add its effects. This may run in a thread, and more than once.

        A Problem is raised before any effect, and before the transaction moves to the call's time.
        It reaches the caller only after the commit, which shows that the document and the entries
        behind it were current.
        """

    @abstractmethod
    def interpret(self) -> object:
        """The answer, once the commit is taken."""


def seconds_of(setup: Setup, at: str | float) -> float:
    if not setup.has_callers_clock:
        raise Invalid('at: needs "clock": "caller" in the tenant\'s horizon. Leave it out.')
    try:
        return setup.document.horizon.local("at:", at).timestamp() if isinstance(at, str) else at
    except ValueError as error:
        raise Invalid(str(error)) from None


def time_of(transaction: Transaction, at: str | float | None) -> float:
    """The time of a call that names `at`, on a clock that calls never move back."""
    if at is None:
        return transaction.now
    at, head = seconds_of(transaction.setup, at), transaction.head
    # A first call has no earlier one to be held against.
    present = transaction.now or max(head.starts, transaction.store_time)
    if at > present + _FURTHEST_STEP and at > head.starts + _FURTHEST_STEP:
        raise Invalid(
            f"at: is more than ten years after the tenant's time, {iso(present)}. Check the year."
        )
    return max(at, transaction.now)
