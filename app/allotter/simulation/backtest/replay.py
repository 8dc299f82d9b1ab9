"""One run of one policy on a log."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from allotter.decision.request import Request
from allotter.decision.selection.baseline import at_even_pace
from allotter.decision.selection.chance import Chance
from allotter.decision.selection.choice import Odds
from allotter.simulation.backtest.dealing import NO_ROW, Deal, deal
from allotter.simulation.backtest.evidence import Evidence
from allotter.simulation.backtest.lessons import Lessons, warm_start
from allotter.simulation.backtest.policies import Candidate
from allotter.simulation.backtest.scoring import Choices, Score, score_choices, score_log
from allotter.simulation.memory import MemoryTenant
from allotter.simulation.play import REFUSED, Outcome, score
from allotter.simulation.world import Crowd, World
from allotter.tenant.catalog import FloatArray, IntArray


@dataclass(frozen=True)
class Run:
    """What a policy earned by the log's evidence, and what it did."""

    score: Score
    outcome: Outcome  # whose rewards are the log's own means, which flatter a learner


@dataclass(frozen=True)
class Replay:
    """The rows are shuffled by `shuffle`. The run is scored on one `part` of `parts` of them."""

    world: World
    evidence: Evidence
    candidate: Candidate
    seed: int
    shuffle: int
    part: int
    parts: int
    warm_share: float
    is_mix_stated: bool  # The mix of types is the tenant's, and so has none of the log's noise.

    def __call__(self) -> Run:
        world, evidence, name = self.world, self.evidence, self.candidate.name
        random = np.random.default_rng([self.shuffle, 3])
        order = random.permutation(len(evidence))
        warm, rest = np.split(order, [int(self.warm_share * len(order))])
        ends = [len(rest) * k // self.parts for k in (self.part, self.part + 1)]
        earlier, own, _ = np.split(rest, ends)
        told = None
        if name == "oracle":
            shown, own = np.split(own, [len(own) // 2])
            told = self._means(np.concatenate((warm, earlier, shown)))
        crowds = world.crowds(self.seed)
        arriving = np.concatenate([crowd.types for crowd in crowds])
        dealt = deal(arriving, own, evidence.types, evidence.has_own_rows)
        strata = evidence.types * self.is_mix_stated

        if name == "log":
            served = np.append(evidence.served, REFUSED)[dealt.row_of]
            earned = score_log(evidence, dealt, strata)
        else:
            catalog = self.candidate.catalog(world.catalog, self.seed, told)
            tenant, lessons = MemoryTenant(catalog, crowds[0].opens), None
            if self.candidate.learns:
                warm_start(tenant, evidence, warm[evidence.shown[warm] >= 0])
                rows = np.concatenate((earlier, own))
                rows = rows[evidence.fair_lessons(random)[rows]]
                free_after = dealt.last_arrivals(len(evidence))[rows]
                lessons = Lessons(tenant, evidence, rows, free_after, world.delay)
            choices = self._play(tenant, crowds, dealt, lessons)
            served = np.array(choices.served, np.int64)
            earned = score_choices(world.catalog, evidence, dealt, strata, choices)
        by_horizon = np.split(served, np.cumsum([len(crowd) for crowd in crowds])[:-1])
        return Run(earned, score(world, crowds, by_horizon, earned.total))

    def _means(self, rows: IntArray) -> FloatArray:
        evidence, size = self.evidence, self.world.catalog.pairs
        rows = rows[evidence.shown[rows] >= 0]
        pairs, weights = evidence.shown[rows], evidence.estimator.weights[rows]
        weight = np.bincount(pairs, weights, size)
        total = np.bincount(pairs, weights * evidence.log.rewards[rows], size)
        return np.where(weight > 0, total / np.maximum(weight, 1), evidence.estimator.untried)

    def _requests(
        self, tenant: MemoryTenant, crowds: list[Crowd], dealt: Deal
    ) -> Iterator[Request]:
        log, packed, rows = self.evidence.log, self.evidence.contexts, iter(dealt.row_of.tolist())
        for crowd in crowds:
            if crowd is not crowds[0] and not tenant.ledger.window:
                tenant.start_horizon()
            for arrival, row in zip(crowd, rows, strict=False):
                request = Request(arrival.type_index, arrival.now, arrival.period)
                if row != NO_ROW and log.allowed is not None:
                    request.eligible = log.allowed[row]
                if row != NO_ROW and packed and log.contexts is not None and self.candidate.learns:
                    fields = list(log.contexts[row] or ())
                    request = replace(request, context=packed[row], fields=fields)
                yield request

    def _play(
        self, tenant: MemoryTenant, crowds: list[Crowd], dealt: Deal, lessons: Lessons | None
    ) -> Choices:
        choices, chance = Choices(), Chance(self.seed)
        for arrival, request in enumerate(self._requests(tenant, crowds, dealt)):
            if self.candidate.is_yardstick:
                odds = self._yardstick(tenant, tenant.arrive(request))
                tenant.give(request, pair := chance.draw(arrival, odds))
            else:
                decided = tenant.assign(request)
                odds, pair = decided.choice.odds, decided.choice.pair
                if lessons:
                    lessons.follow(arrival, pair, decided.record)
            choices.add(pair, odds)
        return choices

    def _yardstick(self, tenant: MemoryTenant, request: Request) -> Odds:
        policy, ledger, product = tenant.policy, tenant.ledger, self.candidate.product
        allowed = policy.eligibility.allow(ledger, request)
        if product is None:
            demand = policy.forecast.for_request(ledger, request)
            return at_even_pace(ledger, request.now, demand, allowed, tenant.catalog.capacity)
        pair = tenant.catalog.pair_index.get((request.type_index, product))
        return {pair if pair in allowed.in_stock() else None: 1.0}
