"""What a policy learns during a backtest.

A row tells only what its own product earned. So a decision waits for a row of its pair that has
been scored already, and each row teaches once: the queues of Mandel, Liu, Brunskill and Popović,
"Offline Evaluation of Online Reinforcement Learning Algorithms" (2016).
"""

from collections import defaultdict, deque
from dataclasses import replace

import numpy as np

from allotter.decision.effects import imports
from allotter.decision.effects.settlement import Report
from allotter.ledger.effects import Effects
from allotter.ledger.records import Record
from allotter.logs.pairs import LogPairs
from allotter.logs.tally import tally
from allotter.simulation.backtest.evidence import Evidence
from allotter.simulation.memory import MemoryTenant
from allotter.tenant.catalog import IntArray


def warm_start(tenant: MemoryTenant, evidence: Evidence, rows: IntArray) -> None:
    """As `allotter import` would."""
    if len(rows):
        log, effects = replace(evidence.log.take(rows), allowed=None), Effects()
        summary = tally([log], LogPairs(tenant.catalog))
        for start in range(0, len(summary.examples), imports.EXAMPLES_AT_ONCE):
            imports.add_examples(tenant.ledger, summary, start, 1, effects)
        imports.add_import(tenant.ledger, summary, 1, effects)
        tenant.apply(effects)


class Lessons:
    """Pairs decisions with rewards. `rows[k]` is free once the arrival `free_after[k]` is past."""

    def __init__(
        self,
        tenant: MemoryTenant,
        evidence: Evidence,
        rows: IntArray,
        free_after: IntArray,
        delay: int,
    ) -> None:
        self._tenant, self._evidence, self._delay = tenant, evidence, delay
        order = np.argsort(free_after, kind="stable")
        self._coming = deque(zip(free_after[order].tolist(), rows[order].tolist(), strict=True))
        self._delayed: deque[tuple[int | None, Record]] = deque()
        self._free: defaultdict[int, list[int]] = defaultdict(list)
        self._waiting: defaultdict[int, list[Record]] = defaultdict(list)

    def follow(self, arrival: int, pair: int | None, record: Record) -> None:
        """Call it after each decision."""
        self._delayed.append((pair, record))
        if arrival < self._delay:
            return
        pair, record = self._delayed.popleft()
        changed = []
        if pair is not None and not self._tenant.catalog.known[pair]:
            if self._evidence.rows[pair]:
                self._waiting[pair].append(record)
                changed.append(pair)
            else:
                self._report(record, self._evidence.estimator.untried)
        while self._coming and self._coming[0][0] <= arrival - self._delay:
            row = self._coming.popleft()[1]
            changed.append(self._evidence.shown.item(row))
            self._free[changed[-1]].append(row)
        for each in changed:
            self._teach(self._waiting[each], self._free[each])

    def _teach(self, waiting: list[Record], free: list[int]) -> None:
        """The newest first, so that a decision which the log also made gets its own row."""
        contexts = self._evidence.contexts
        while waiting and free:
            record = waiting.pop()
            if not self._tenant.is_open(record):
                waiting.clear()
                return
            row = free.pop()
            if contexts is not None:
                record.context = contexts[row]
            self._report(record, self._evidence.log.rewards.item(row))

    def _report(self, record: Record, reward: float) -> None:
        bounds = self._tenant.catalog.document.feedback
        if bounds.min_reward is not None:
            reward = max(reward, bounds.min_reward)
        if bounds.max_reward is not None:
            reward = min(reward, bounds.max_reward)
        if self._tenant.is_open(record):
            self._tenant.feedback(record, Report("", reward))
