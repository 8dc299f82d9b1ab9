"""The default policy beside Vowpal Wabbit, MABWiser and dual descent, on the same arrivals."""

import itertools
from collections.abc import Callable, Collection, Iterator
from dataclasses import replace
from functools import cache

from allotter.simulation.intervals import Estimate
from allotter.simulation.play import Outcome
from allotter.simulation.players import Player
from allotter.simulation.world import World
from benchmarks.peer_players import DualDescent, MabWiser, VowpalWabbit
from benchmarks.quality import Case, learning_cases
from benchmarks.study import Study, loss, options

_ROUGH_SEEDS = range(1000, 1004)
_TEXTBOOK = DualDescent(alpha=1.0, ridge=1.0, step=1.0)
_FACTORS = {"alpha": 2.0, "ridge": 4.0, "step": 2.0}
_UNPACED_RUNS = 8  # They are slow, and far behind.
_UNPACED: dict[str, Callable[[World, float, int], Player]] = {
    "Vowpal Wabbit, epsilon": VowpalWabbit("--epsilon 0.05"),
    "Vowpal Wabbit, SquareCB": VowpalWabbit("--squarecb"),
    "MABWiser LinUCB": MabWiser(),
}


def tuned(
    study: Study, case: Case, seeds: range, best: DualDescent, settings: Collection[str]
) -> DualDescent:
    """Moves each setting up or down for as long as that lowers the loss on `seeds`."""

    @cache
    def cost(peer: DualDescent) -> float:
        return loss(study.play(case.name, case.worlds, seeds, peer)).mean

    def moved(peer: DualDescent, setting: str, power: int) -> DualDescent:
        return replace(peer, **{setting: getattr(peer, setting) * _FACTORS[setting] ** power})

    last = None
    while best != last:
        last = best
        for setting, power in itertools.product(settings, (1, -1)):
            while cost(near := moved(best, setting, power)) < 0.99 * cost(best):
                best = near
    return best


def peer_runs(study: Study, case: Case) -> Iterator[tuple[str, list[Outcome]]]:
    for settings in (["step"], _FACTORS):
        rough = tuned(study, case, _ROUGH_SEEDS, _TEXTBOOK, settings)
        # A few seeds favour a peer that explores too little. Tuning it on the very runs that are
        # scored can only flatter it.
        peer = tuned(study, case, case.seeds, rough, settings)
        label = f"Dual descent, α {peer.alpha:.2g}, ridge {peer.ridge:.2g}, step {peer.step:.2g}"
        yield label, study.play(case.name, case.worlds, case.seeds, peer)
    for label, unpaced in _UNPACED.items():
        yield label, study.play(case.name, case.worlds, case.seeds[:_UNPACED_RUNS], unpaced)


def main() -> None:
    arguments = options(__doc__, "hillstrom.csv").parse_args()
    study = Study(arguments)
    for case in learning_cases(arguments.data):
        ours = study.play(case.name, case.worlds, case.seeds)
        study.show(f"{case.name}: Allotter ({len(ours)} runs)", loss(ours).percent(3))
        for label, theirs in peer_runs(study, case):
            study.show(f"  {label} ({len(theirs)} runs)", loss(theirs).percent(3))
            lead = Estimate.of([b.loss - a.loss for a, b in zip(ours, theirs, strict=False)])
            study.show("    less Allotter's on those seeds", lead.percent(3), "≥ 0", lead.mean >= 0)
    study.finish()


if __name__ == "__main__":
    main()
