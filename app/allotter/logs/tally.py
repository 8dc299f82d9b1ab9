"""All that an import takes from a log, in bounded memory: sums, a digest and recent contexts."""

import hashlib
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from allotter.formats import json_text
from allotter.logs.context import Context
from allotter.logs.pairs import LogPairs
from allotter.logs.reward_log import RewardLog
from allotter.tenant.catalog import FloatArray

MAX_EXAMPLES = 30_000
_MAX_CONTEXT_FIELDS = 600_000  # in all examples
_SORTED_ROWS = 2_000_000
"""Up to here the digest is of the sorted rewards, as format 1 stored it. Beyond, of their sums."""


class Example(NamedTuple):
    """A row that has context."""

    customer_type: str
    product: str
    reward: float
    context: Context


@dataclass(frozen=True)
class Tally:
    """A log in summary. The digest ignores the rows' order, format and context.

    It goes by names, so it is the same whether or not a product has been retired since.
    """

    pairs: list[tuple[str, str]]
    sums: FloatArray  # per pair: the count, then the sums of the rewards' first three powers
    digest: str
    examples: list[Example]

    @property
    def rows(self) -> int:
        return int(self.sums[:, 0].sum())


def tally(parts: Iterable[RewardLog], known: LogPairs) -> Tally:
    sums, examples = np.zeros((known.catalog.pairs, 4)), deque[Example](maxlen=MAX_EXAMPLES)
    checks = np.zeros(len(sums), np.uint64)
    whole: list[RewardLog] | None = []
    for part in parts:
        weights, rewards = part.weights(), part.rewards + 0.0
        if (more := int(part.pairs.max()) + 1 - len(sums)) > 0:  # Retired pairs were met.
            sums, checks = np.pad(sums, ((0, more), (0, 0))), np.pad(checks, (0, more))
        for power in range(4):
            sums[:, power] += np.bincount(part.pairs, weights * rewards**power, len(sums))
        np.add.at(checks, part.pairs, _mixed(rewards) * weights.astype(np.uint64))
        if whole is not None:
            fits = part.counts is None and sums[:, 0].sum() <= _SORTED_ROWS
            whole = [*whole, RewardLog(part.pairs, rewards)] if fits else None
        if part.contexts is not None and part.counts is None:
            rows = zip(part.pairs.tolist(), rewards.tolist(), part.contexts, strict=True)
            examples.extend(Example(*known.names(p), x, c) for p, x, c in rows if c)

    pairs = sorted(np.flatnonzero(sums[:, 0]).tolist(), key=known.names)
    digest = hashlib.blake2b(digest_size=16)
    rewards_of = _sorted_rewards(RewardLog.joined(whole)) if whole else None
    for pair in pairs:
        digest.update(json_text.dumps((known.names(pair), int(sums[pair, 0]))))
        digest.update(rewards_of[pair] if rewards_of else int(checks[pair]).to_bytes(8))
    fields = np.cumsum([len(each.context) for each in reversed(examples)])
    kept = list(examples)[int((fields > _MAX_CONTEXT_FIELDS).sum()) :]
    return Tally([*map(known.names, pairs)], sums[pairs], digest.hexdigest(), kept)


def _mixed(rewards: FloatArray) -> NDArray[np.uint64]:
    """A hash of each number (SplitMix64's finaliser), so that their sum tells multisets apart."""
    bits = rewards.view(np.uint64) + np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        bits = (bits ^ bits >> np.uint64(shift)) * np.uint64(factor)
    mixed: NDArray[np.uint64] = bits ^ bits >> np.uint64(31)
    return mixed


def _sorted_rewards(log: RewardLog) -> dict[int, bytes]:
    order = np.lexsort((log.rewards, log.pairs))
    pairs, starts = np.unique(log.pairs[order], return_index=True)
    groups = np.split(log.rewards[order].astype("<f8"), starts[1:])
    return {pair: group.tobytes() for pair, group in zip(pairs.tolist(), groups, strict=True)}
