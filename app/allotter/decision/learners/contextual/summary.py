"""What a fit of the contextual learner found, for people to read."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

from allotter.ledger.fits import Fit


class FieldSummary(NamedTuple):
    """One field of the context."""

    name: str
    is_text: bool
    missing: float  # the share of recent requests that lack it
    importance: float  # its share of what all fields explain


@dataclass(frozen=True)
class ModelSummary:
    """The readable part of a fit."""

    examples: int
    explained: float  # the share of the rewards' variance within pairs
    score_weight: float | None
    fields: list[FieldSummary]  # the most important first
    calibration: list[list[float]]  # rows of mean prediction, mean reward and count

    @classmethod
    def of(cls, fit: Fit) -> Self:
        rows = zip(fit.labels["fields"], fit.arrays["fields"].tolist(), strict=True)
        weight = fit.numbers["score_weight"] if fit.numbers["scored"] else math.nan
        return cls(
            int(fit.numbers["fitted"]),
            fit.numbers["explained"],
            None if math.isnan(weight) else weight,
            [FieldSummary(name, bool(is_text), *shares) for name, (is_text, *shares) in rows],
            fit.arrays["calibration"].tolist(),
        )
