"""The words for a decision's outcome. Their order is stored, so new ones go last."""

from typing import Literal, get_args

Reason = Literal[
    "assigned", "held_back", "sold_out", "none_eligible", "not_started", "horizon_over", "capped"
]
REASONS: tuple[Reason, ...] = get_args(Reason)
REFUSALS = REASONS[1:]

Phase = Literal["not_started", "running", "horizon_over"]
Group = Literal["policy", "holdout"]
GROUPS: tuple[Group, ...] = get_args(Group)
