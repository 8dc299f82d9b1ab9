"""A log as a backtest holds it: one row for each arrival, and at most so many."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from allotter.decision.learners.contextual.packing import pack_context
from allotter.evaluation.off_policy import DoublyRobust
from allotter.logs.matching import NOTHING
from allotter.logs.reward_log import RewardLog
from allotter.tenant.catalog import BoolArray, Catalog, FloatArray, IntArray

_MOST_ROWS = 1_000_000
_MOST_CONTEXT_FIELDS = 2_000_000


def sampled(parts: Iterable[RewardLog], seed: int) -> tuple[RewardLog, int]:
    """All arrivals, or an even sample of a long log's; and how many the log has."""
    random, rate, total, size = np.random.default_rng([seed, 2]), 1.0, 0, 0.0
    kept: list[RewardLog] = []

    def thinned(part: RewardLog, share: float) -> RewardLog:
        counts = random.binomial(part.weights(), share)
        return replace(part, counts=counts).take(counts > 0)

    def size_of(part: RewardLog) -> float:
        fields = sum(len(each or ()) for each in (() if part.contexts is None else part.contexts))
        return max(int(part.weights().sum()) / _MOST_ROWS, fields / _MOST_CONTEXT_FIELDS)

    for part in parts:
        total += int(part.weights().sum())
        kept.append(thinned(part, rate))
        size += size_of(kept[-1])
        while size > 1:
            kept, rate = [thinned(each, 0.75) for each in kept], rate * 0.75
            size = sum(map(size_of, kept))
    log = RewardLog.joined(kept)
    return replace(log.take(np.arange(len(log.pairs)).repeat(log.weights())), counts=None), total


class Evidence:
    """The rows of a log, and what they say of each pair.

    A row of a retired pair shows no reward, but stays an arrival. The other rows' chances were
    shared with it, so without it they would stand for too many customers.
    """

    def __init__(self, catalog: Catalog, log: RewardLog) -> None:
        self.log, self.types = log, log.type_indexes(catalog)
        share = self._group_shares(catalog)
        is_retired = log.pairs >= catalog.pairs
        self.served: IntArray = np.where(is_retired, NOTHING, log.pairs)
        """The pair of the catalog that each row was given, if any."""
        self.shown: IntArray = np.where(np.isnan(log.rewards) | (share == 0), NOTHING, self.served)
        """The pair whose reward each row shows, if any."""
        self.rows: IntArray = np.bincount(self.shown + 1, minlength=catalog.pairs + 1)[1:]
        self.contexts = None if log.contexts is None else [*map(pack_context, log.contexts)]
        self.pscore = self._pscore(catalog, share)
        self.estimator = DoublyRobust(self.shown, log.rewards, self.pscore, catalog.pairs)
        self.means: FloatArray = np.where(
            catalog.known, catalog.known_rewards, self.estimator.means
        )
        self.is_known: BoolArray = np.append(catalog.known, False)[self.shown]
        is_modelled = np.isnan(log.rewards) | self.is_known
        means = np.concatenate((self.means, self._retired_means(catalog), [0.0]))
        earned = np.where(is_modelled, means[log.pairs], log.rewards)
        self.unvalued = int(np.isnan(earned).sum())
        """How many rows are of a retired pair that has no reward anywhere in the log."""
        self.earned: FloatArray = np.nan_to_num(earned)
        """What was done. A reward that is missing counts as its pair's mean."""
        self.has_own_rows = log.contexts is not None or (
            log.allowed is not None and any(each is not None for each in log.allowed)
        )
        """Whether a decision depends on more of its row than the type."""

    def __len__(self) -> int:
        return len(self.types)

    def _retired_means(self, catalog: Catalog) -> FloatArray:
        """For each pair beyond the catalog's; NaN if none of its rows has a reward."""
        places, rewards = self.log.pairs - catalog.pairs, self.log.rewards
        size, rows = int(places.max(initial=-1)) + 1, (places >= 0) & ~np.isnan(rewards)
        counts = np.bincount(places[rows], minlength=size)
        return np.bincount(places[rows], rewards[rows], size) / np.where(counts, counts, np.nan)

    def _group_shares(self, catalog: Catalog) -> FloatArray:
        """The share of the log that each row's group has, or 0 if the row is set aside.

        A holdout that follows a rule says nothing of what the rule does not give, so it cannot be
        pooled with the policy's group. It speaks only for a pair that it gives to all of a type.
        """
        log, held = self.log, self.log.held_out
        if held is None or log.probabilities is None or held.all() or not held.any():
            return np.ones(len(self))
        if np.mean(log.probabilities[held] == 1) < 0.5:
            return np.ones(len(self))
        given = np.bincount(log.pairs[held] + 1, minlength=catalog.pairs + 1)[log.pairs + 1]
        of_type = np.bincount(self.types[held], minlength=len(catalog.types))[self.types]
        is_the_rule = given > 0.99 * of_type
        return np.where(held == is_the_rule, np.where(held, held.mean(), 1 - held.mean()), 0.0)

    def _pscore(self, catalog: Catalog, share: FloatArray) -> FloatArray:
        """Without probabilities, a product's chance is its share of the type's rows."""
        log = self.log
        given = np.bincount(log.pairs + 1, share > 0, catalog.pairs + 1)[log.pairs + 1]
        chances = log.probabilities
        if chances is None:
            chances = given / np.bincount(self.types)[self.types]
        # Rewards are taken to be missing at random.
        answered = self.rows[self.shown] / np.maximum(given, 1)
        return np.where(self.shown == NOTHING, 1.0, chances * answered * share)

    def fair_lessons(self, random: np.random.Generator) -> BoolArray:
        """The rows that a policy may learn from.

        If the log chose by something that the policy does not see, a pair's likelier rows would
        mislead it. They are thinned until nearly all stand for equally many customers.
        """
        usable: BoolArray = (self.shown != NOTHING) & ~self.is_known
        if self.log.probabilities is None or self.contexts is not None:
            return usable
        order = np.lexsort((self.pscore, self.shown))
        _, starts, counts = np.unique(self.shown[order], return_index=True, return_counts=True)
        low = np.empty(len(self))
        low[order] = self.pscore[order[starts + counts // 10]].repeat(counts)
        return usable & (random.random(len(self)) * self.pscore < low)
