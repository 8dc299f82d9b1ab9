"""A call that waits in a tenant's lane."""

from abc import ABC, abstractmethod

from allotter.service.batching.transaction import Draft
from allotter.store.tenant import Outcome


class Call(ABC):
    __slots__ = ()

    @abstractmethod
    def write(self, draft: Draft) -> None:
        """Add exactly one call to `draft.calls`. This may run in a thread.

        A call that the cached document refuses still adds a `find`: only the commit shows that the
        document is current.
        """

    @abstractmethod
    def read(self, draft: Draft, outcome: Outcome) -> object | None:
        """The answer, or None to go into the next commit. Raises the caller's Problem."""
