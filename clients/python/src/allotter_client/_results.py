"""What the client hands to its caller."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, Literal, Self


@dataclass(frozen=True, kw_only=True)
class Decision:
    """What to give a customer: the answer of `/assign`, or the caller's fallback.

    A fallback has the reason "fallback" and no id, so no reward can be credited to it.
    """

    decision_id: str | None
    product: str | None
    reason: str
    probability: float | None = None
    expected_reward: float | None = None
    group: str | None = None
    would_give: str | None = None
    explanation: Mapping[str, Any] | None = None
    ignored: Sequence[str] | None = None

    @property
    def is_fallback(self) -> bool:
        return self.decision_id is None

    @classmethod
    def _from_answer(cls, answer: Mapping[str, Any]) -> Self:
        """Ignores the fields that a later release of the service adds."""
        return cls(**{each.name: answer.get(each.name) for each in fields(cls)})  # type: ignore[arg-type]


class Problem(Exception):
    """A call that the service refused. `type` is stable; `detail` names the field and the mend."""

    def __init__(self, status: int, type: str, detail: str) -> None:
        super().__init__(status, type, detail)
        self.status, self.type, self.detail = status, type, detail

    def __str__(self) -> str:
        return f"{self.detail} (HTTP {self.status})"


@dataclass(frozen=True)
class Dropped:
    """A reward or a release that the client has stopped trying to deliver.

    `request` is the body for `POST /feedback` or `POST /release`. `problem` is the service's
    answer if the cause is "refused". If it is "closed", the call may still have arrived.
    """

    call: Literal["feedback", "release"]
    request: Mapping[str, Any]
    cause: Literal["refused", "queue_full", "closed"]
    problem: Problem | None = None
