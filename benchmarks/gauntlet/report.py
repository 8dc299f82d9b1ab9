"""Prints the gauntlet's scores: by family, the worst worlds, and the targets."""

from collections.abc import Sequence

import numpy as np

from benchmarks.gauntlet.scores import Score
from benchmarks.gauntlet.worlds import TRAITS
from benchmarks.targets import Targets

_METHOD = """\
One run a world. Players plan once for a block of customers, and hear feedback between blocks. A
block is at most 3% of the arrivals so far (or 4), and half of that for the baseline. The default's
also ends when a pair has had a quarter more trials. A world in which it earns less than random is
played 12 more times. Loss is a share of the hindsight LP, plus random's deficit if it has one.
"""


def _families(scores: Sequence[Score]) -> dict[str, list[Score]]:
    families = {
        f"{trait}: {value}": [each for each in scores if each.world.traits[trait] == value]
        for trait, values in TRAITS.items()
        for value in values
    }
    return {name: members for name, members in families.items() if members}


def _losses(scores: Sequence[Score]) -> list[list[float]]:
    return [[s.loss for s in scores], [s.baseline for s in scores], [s.random for s in scores]]


def _covered(scores: Sequence[Score]) -> float:
    return float(np.mean([each.covered or 0.0 for each in scores]))


def report(scores: Sequence[Score], targets: Targets) -> None:
    print(_METHOD)
    print(f"{'Mean loss':<32}{'worlds':>7}{'default':>9}{'baseline':>9}{'random':>9}{'covered':>9}")
    families = _families(scores)
    for name, members in {**families, "all": list(scores)}.items():
        figures = [*np.mean(_losses(members), axis=1), _covered(members)]
        print(f"{name:<32}{len(members):>7}" + "".join(f"{each:>9.1%}" for each in figures))

    print("\nThe worst worlds, with the baseline's and random's loss. Replay: --first SEED -n 1")
    for each in sorted(scores, key=lambda each: -each.loss)[:8]:
        losses = f"{each.loss:.0%} ({each.baseline:.0%}, {each.random:.0%})"
        print(f"{each.world.seed:>6}  {losses:<18}{each.world}")
    print()

    for name, (ours, baseline, _) in (
        ("Mean loss", np.mean(_losses(scores), axis=1)),
        ("95th percentile of loss", np.quantile(_losses(scores), 0.95, axis=1)),
    ):
        figure = f"{ours:.1%} / {baseline:.1%}"
        targets.show(f"{name} / the baseline's", figure, "≤ 2/3", bool(ours <= baseline * 2 / 3))
    worse = [str(each.world.seed) for each in scores if each.worse_than_random]
    targets.show("Worlds worse than random", ", ".join(worse) or "none", "none", not worse)
    least = min(map(_covered, families.values()))
    targets.show("Margins that hold, in the worst family", f"{least:.1%}", "≥ 90%", least >= 0.9)
