"""The parts of /state that compare the policy with a holdout's baseline."""

import math

import numpy as np

from allotter.decision.selection.choice import tidy
from allotter.evaluation.lift import BUCKETS, GroupSums, lift
from allotter.ledger.ledger import Ledger
from allotter.ledger.reasons import GROUPS
from allotter.ledger.rows import SEPARATOR, Difference, TrialSums, trial_row
from allotter.service.state.schema import Interval, Lift, Shadow, ShadowDifference

_LISTED = 20


def lift_of(ledger: Ledger) -> Lift:
    policy, holdout = (
        GroupSums(
            *np.array([TrialSums(*ledger.row(trial_row(g, b))) for b in range(BUCKETS)], float).T
        )
        for g in GROUPS
    )
    estimate, low, high = map(float, lift(policy, holdout))
    arrivals = int(policy.arrivals.sum())

    def times(factor: float) -> Interval | None:
        if not math.isfinite(estimate + low + high):
            return None
        return Interval(
            estimate=tidy(estimate * factor), low=tidy(low * factor), high=tidy(high * factor)
        )

    weight, settings = float(holdout.weight.sum()), ledger.catalog.document.holdout
    assert settings
    found = Lift(
        per_arrival=times(1),
        total=times(arrivals),
        policy_arrivals=arrivals,
        holdout_arrivals=int(holdout.arrivals.sum()),
        baseline_per_arrival=tidy(float(holdout.reward.sum()) / weight) if weight else None,
        share=settings.share,
    )
    if settings.has_fixed_baseline:
        found["baseline"] = settings.product
    return found


def shadow_of(ledger: Ledger) -> Shadow:
    rows = {
        tuple(name.removeprefix("diff:").split(SEPARATOR)): Difference(*row)
        for name, row in ledger.rows.items()
        if name.startswith("diff:") and row
    }
    differing = sorted((-row.arrivals, names) for names, row in rows.items() if len(set(names)) > 1)
    return Shadow(
        arrivals=int(sum(row.arrivals for row in rows.values())),
        differed=-int(sum(count for count, _ in differing)),
        modelled_gain=tidy(sum(row.gain for row in rows.values())),
        differences=[
            ShadowDifference(given=given or None, would_give=ours or None, arrivals=-int(count))
            for count, (given, ours) in differing[:_LISTED]
        ],
    )
