"""A request as the decision code sees it."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

NO_BASELINE = -1
RETIRED_BASELINE = -2
"""The caller's rule gives a product that the document lacks, and so is not eligible."""


@dataclass(slots=True)
class Request:
    """One arrival. Types, products and resources go by their position in the catalog."""

    type_index: int
    now: float = 0.0
    period: int | None = None
    eligible: Collection[int] | None = None
    context: bytes = b""  # packed
    fields: Sequence[str] = ()  # the names in the context
    scores: Mapping[int, float] | None = None
    known_rewards: Mapping[int, float] | None = None
    uses: Mapping[int, Mapping[int, int]] | None = None  # product → resource → millionths
    customer: bytes = b""  # a keyed hash of the customer's id
    grants: bytes = b""  # what that customer was given under frequency caps
    baseline: int | None = NO_BASELINE  # None: the caller's rule gives nothing
    ignored: Sequence[str] = ()  # the names in it that the document lacks
    digest: bytes = bytes(8)  # of all that a retry must repeat

    @property
    def has_own_values(self) -> bool:
        """Whether products may earn or take something else than for the rest of its type."""
        return bool(self.context or self.scores or self.known_rewards or self.uses)
