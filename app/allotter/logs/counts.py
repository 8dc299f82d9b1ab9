"""Rows that each stand for many assignments, and hold their total reward."""

import re

import numpy as np

from allotter.errors import quote
from allotter.formats.names import fold
from allotter.logs.numbers import spelled
from allotter.logs.tables.table import Table
from allotter.tenant.catalog import FloatArray, IntArray
from allotter.tenant.parts import FeedbackSettings

MAX_COUNT = 10**12
_COUNT = re.compile(r"n|cnt|count|count\(.*\)|countof.*|(row|n|num)(rows|count)|rows")
_PEOPLE = re.compile(r"(n|num)?(customers|users|recipients|sends|impressions|assignments)")


def count_column(table: Table, taken: list[str]) -> str | None:
    """A column that seems to say how many assignments each row stands for."""
    places = {place for name in taken for place in table.header.places(name)}
    for place, name in enumerate(table.header.names):
        sure = _COUNT.fullmatch(fold(name))
        if place in places or not (sure or _PEOPLE.fullmatch(fold(name))):
            continue
        read = [spelled(text).values for text in set(table.texts(name))]
        above = [max(values.values()) > 1 for values in read if values]
        if above and (any(above) if sure else all(above)):
            return name
    return None


def refuse_totals(table: Table, taken: list[str]) -> None:
    if name := count_column(table, taken):
        raise table.refusal(
            0,
            f"the column {quote(name)} suggests that a row stands for many assignments. If its "
            f"reward is their total, add --count-column {quote(name)} (over HTTP, ?count_column=). "
            'If a row is one assignment, add --count-column "".',
        )


def spread(
    totals: FloatArray, counts: FloatArray, feedback: FeedbackSettings
) -> tuple[IntArray, FloatArray, IntArray]:
    """Each total as rewards of two sizes: the row that each came from, its size and its count.

    A total does not show how its rewards scatter, and taking them as equal would claim a
    certainty that the log does not give. So they are as few and as large as the tenant's bounds
    allow. Without bounds they are sales of 1 or, if that is more, of twice their mean.
    """
    low = feedback.min_reward or 0.0
    above = totals - low * counts
    size = np.maximum(2 * np.abs(above) / np.maximum(counts, 1), 1.0)
    if feedback.max_reward is not None:
        size = np.where(above > 0, max(feedback.max_reward - low, 1e-300), size)
        if feedback.max_reward < low:  # Every reward is below 0.
            low, above, size = 0.0, totals, np.abs(totals) / np.maximum(counts, 1)
    earning = np.clip(np.ceil(np.abs(above) / size - 1e-9), np.minimum(counts, 1), counts)
    rewards = np.column_stack([low + above / np.maximum(earning, 1), np.full(len(totals), low)])
    repeats = np.column_stack([earning, counts - earning]).astype(np.int64)
    rows = np.nonzero(repeats)
    return rows[0], rewards[rows], repeats[rows]
