"""The sentence that a backtest's report starts with."""

import math
from collections.abc import Sequence

from allotter.simulation.backtest.experiment import Judged


def rivals(policies: Sequence[Judged]) -> tuple[Judged, Judged | None]:
    """The first policy that is not a yardstick and the first that is, as far as there are any."""
    first, *others = policies
    if not others:
        return first, None
    subject = next((each for each in policies if not each.candidate.is_yardstick), others[0])
    rest = [each for each in policies if each is not subject]
    return subject, next((each for each in rest if each.candidate.is_yardstick), rest[0])


def doubt(policy: Judged) -> str | None:
    """Why the log cannot judge a policy, if it cannot."""
    label = policy.candidate.label
    if share := policy.unsupported():
        return (
            f"about {share:.0%} of what {label} gives had no chance in the log, so its figure "
            "rests on the model alone"
        )
    return f"too few of its rows did what {label} would do" if policy.is_thin() else None


def verdict(policies: Sequence[Judged], arrivals: float) -> str:
    subject, baseline = rivals(policies)
    ours, over = subject.candidate.label, f"over {arrivals:,.0f} arrivals"
    if baseline is None:
        if cause := doubt(subject):
            return f"The log cannot tell what {ours} earns: {cause}."
        return f"By this log, {ours} earns {subject.reward().amount()} {over} (95% interval)."
    gain, base = subject.gain_over(baseline), baseline.reward().mean
    theirs = "what was done" if baseline.candidate.name == "log" else baseline.candidate.label
    unsure = f"The log cannot tell whether {ours} earns more than {theirs}"
    if cause := doubt(subject) or doubt(baseline):
        return f"{unsure}: {cause}."
    places = max(0, 2 - math.floor(math.log10(gain.margin or abs(gain.mean) or 100)))
    low, high = (f"{gain.mean + side * gain.margin:z,.{places}f}" for side in (-1, 1))
    if abs(gain.mean) <= gain.margin:
        return f"{unsure}: {over}, the gain is between {low} and {high} with 95% confidence."
    share = f" ({gain.mean / base:+.1%})" if base > 0 else ""
    side = "more" if gain.mean > 0 else "less"
    return (
        f"By this log, {ours} earns {abs(gain.mean):,.{places}f} {side} than {theirs}{share} "
        f"{over}: the gain is between {low} and {high} with 95% confidence."
    )
