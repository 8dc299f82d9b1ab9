"""Loss under the conditions of a long life: late rewards, clicks only, daily budgets and drift."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from allotter.decision.effects.settlement import Report
from allotter.decision.request import Request
from allotter.simulation.intervals import Estimate
from allotter.simulation.play import REFUSED, Game, Outcome, score
from allotter.simulation.players import Contender, Service
from allotter.simulation.rewards import Law
from allotter.simulation.world import World
from allotter.tenant.catalog import Catalog
from benchmarks import cases, hillstrom
from benchmarks.study import DEFAULT, Study, loss, options

_HALF_LIFE = 2000
_FADING = Contender.parse(f"tenant,half_life_arrivals={_HALF_LIFE}")


def _feedback(study: Study, data: Path) -> None:
    name = "Paper's network, rewards 500 arrivals late"
    study.show_loss(name, study.play(name, partial(cases.network, delay=500), range(20)), 0.01)

    seeds = range(16)
    full = study.play("Hillstrom", hillstrom.load(data), seeds)
    study.show(f"Hillstrom, all feedback ({len(seeds)} runs)", loss(full).percent())
    visits = hillstrom.load(data, feedback={"default_reward": 0})
    # With instant reports the two are the same computation, so the visits also come late.
    for delay, runs in ((0, seeds[:2]), (500, seeds)):
        name = f"Hillstrom, visits only, {delay} arrivals late"
        outcomes = study.play(name, replace(visits, delay=delay), runs)
        gap = Estimate.of([a.loss - b.loss for a, b in zip(outcomes, full, strict=False)])
        study.show(f"{name} ({len(runs)} runs)", loss(outcomes).percent())
        study.show("  more than with all feedback", gap.percent(), "≤ 0.5%", gap.mean <= 0.005)


def _week(study: Study) -> None:
    weeks = study.play("Daily budget", cases.daily_budget, range(8))
    spent = np.array([week.spent[:, 0] for week in weeks])
    losses = np.array([1 - week.earned / week.best for week in weeks])
    what = f"Daily budget ({len(weeks)} weeks): most spent on any day"
    study.show(what, f"{spent.max():.2%}", "≤ 100%", bool(spent.max() <= 1))
    least, later = spent[:, 1:].min(), losses[:, 1:]
    study.show(
        "  least spent on any day from the second", f"{least:.2%}", "≥ 99%", bool(least >= 0.99)
    )
    mean = Estimate.of(later.mean(axis=1).tolist())
    study.show("  loss on those days", mean.percent(), "≤ 3%", mean.mean <= 0.03)
    study.show("  loss on the worst of them", f"{later.max():.2%}")
    study.show("  loss on the first day", Estimate.of(losses[:, 0].tolist()).percent())


@dataclass(frozen=True)
class Swap:
    """The products with the highest and lowest average reward trade places halfway.

    The outcome is that of the fifth half-life after it. Its best plan has the share of the
    capacity that is due to those arrivals, or what the policy used on them if that is more.
    """

    world: World
    contender: Contender
    seed: int

    def __call__(self) -> Outcome:
        world, catalog = self.world, self.world.catalog
        assert isinstance(world.rewards, Law)
        means = world.rewards.means.reshape(len(catalog.types), -1).copy()
        ends = [means.mean(axis=0).argmin(), means.mean(axis=0).argmax()]
        means[:, ends] = means[:, ends[::-1]]
        swapped = replace(world, rewards=replace(world.rewards, means=means.ravel()))

        [crowd] = world.crowds(self.seed)
        game, half = Game(self.contender(world, 0.0, self.seed)), len(crowd) // 2
        start = half + 4 * _HALF_LIFE
        game.play(world, crowd.part(slice(half)))
        game.play(swapped, crowd.part(slice(half, start)))
        fifth, before = crowd.part(slice(start, start + _HALF_LIFE)), game.reward
        served = game.play(swapped, fifth)

        judged = Catalog(catalog.document)
        used = catalog.exact_uses[catalog.pair_product[served[served != REFUSED]]].sum(axis=0)
        judged.capacity = np.maximum(catalog.capacity * len(fifth) // len(crowd), used)
        return score(replace(swapped, catalog=judged), [fifth], [served], game.reward - before)


def _drift(study: Study) -> None:
    worlds: dict[str, Callable[[int], World]] = {
        "Paper's network": cases.network,
        "0/1 rewards": partial(cases.clicks, low=0.05, high=0.5, arrivals=30_000),
    }
    for name, draw in worlds.items():
        for contender in (_FADING, DEFAULT):
            swaps = {seed: Swap(draw(seed), contender, seed) for seed in range(8)}
            outcomes = study.run(f"{name} swapped, {contender}", swaps)
            regained = Estimate.of([1 - run.loss for run in outcomes])
            if contender is _FADING:
                what = f"{name} swapped: regained ({len(swaps)} runs)"
                study.show(what, regained.percent(), "≥ 95%", regained.mean >= 0.95)
            else:
                study.show("  without a half-life", regained.percent())


def _million(study: Study) -> None:
    """A million rewards, the last nine tenths for one pair, so that the others fade to nothing."""
    world = cases.network(0, arrivals=3_000_000)
    service = Contender.parse("tenant,half_life_arrivals=100")(world, 0.0, 0)
    assert isinstance(service, Service)
    tenant, catalog, broken = service.tenant, world.catalog, 0
    for count, luck in enumerate(np.random.default_rng(0).random(1_000_000).tolist(), 1):
        pair = count % catalog.pairs if count <= 100_000 else 0
        request = Request(int(catalog.pair_type[pair]))
        record = tenant.give(request, pair)
        tenant.feedback(record, Report("", world.rewards.draw(pair, luck)))
        if count % 1000 == 0:
            demand = tenant.policy.forecast.for_request(tenant.ledger, request)
            found = tenant.policy.predict(tenant.ledger, request, demand)
            broken += not np.isfinite([found.beliefs.estimate, found.values]).all()
    what = "A million updates: looks with an estimate not finite"
    study.show(what, f"{broken} of 1,000", "0", not broken)


def main() -> None:
    arguments = options(__doc__, "hillstrom.csv").parse_args()
    study = Study(arguments)
    _week(study)
    _drift(study)
    _feedback(study, arguments.data)
    _million(study)
    study.finish()


if __name__ == "__main__":
    main()
