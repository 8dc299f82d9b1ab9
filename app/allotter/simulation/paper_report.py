"""The report of the paper's experiment: each policy's loss against the length of the horizon."""

from collections.abc import Mapping, Sequence

import numpy as np

from allotter.simulation.intervals import Estimate
from allotter.simulation.play import Outcome
from allotter.simulation.report import Bars, Lines, Report, Series, Table, figures

Sweep = Mapping[str, Mapping[str, Mapping[int, Sequence[Outcome]]]]
"""Runs by payoff matrix, then by policy, then by T."""


def regrets(runs: Sequence[Outcome]) -> Estimate:
    return Estimate.of([run.regret for run in runs])


def paper_report(sweep: Sweep, seed: int) -> Report:
    entries = [
        {"payoff": payoff, "policy": label, "periods": periods, **figures(runs)}
        for payoff, policies in sweep.items()
        for label, horizons in policies.items()
        for periods, runs in horizons.items()
    ]
    count = len(entries[0]["loss"]["runs"])
    summary = [
        "Section 7 of Zhen Xu, “Reoptimization Algorithms for Contextual Bandits with Knapsack "
        "Constraints”: 3 customer types that each arrive at rate 1 for T periods, 5 products, and "
        "4 resources with a capacity of T each.",
        f"Each point is the mean of {count} run{'s' * (count > 1)} with newly drawn features. "
        "Total loss is the reward missed against the plan that knows the true means and who will "
        "come; average loss is that per period. ± gives a 95% confidence interval. A policy "
        "without “confidence=” has the default, adaptive radius.",
    ]
    tables = [_table(payoff, policies) for payoff, policies in sweep.items()]
    panels = [_panels(payoff, policies) for payoff, policies in sweep.items()]
    charts: list[Lines | Bars] = [chart for row in zip(*panels, strict=True) for chart in row]
    data = {"scenario": "paper", "runs": count, "seed": seed, "policies": entries}
    return Report("The paper's experiment", summary, tables, charts, data)


def _table(payoff: str, policies: Mapping[str, Mapping[int, Sequence[Outcome]]]) -> Table:
    rows = [
        [
            label if periods == min(horizons) else "",
            f"{periods:,}",
            regrets(runs).amount(),
            f"{regrets(runs).mean / periods:.3f}",
            Estimate.of([run.loss for run in runs]).percent(),
        ]
        for label, horizons in policies.items()
        for periods, runs in horizons.items()
    ]
    headings = ["Policy", "T", "Total loss", "Average", "Of the best"]
    return Table(f"Payoff matrix {payoff}", headings, rows)


def _panels(payoff: str, policies: Mapping[str, Mapping[int, Sequence[Outcome]]]) -> list[Lines]:
    periods = np.array(list(next(iter(policies.values()))), dtype=float)
    totals = {
        label: np.array([[run.regret for run in runs] for runs in horizons.values()]).T
        for label, horizons in policies.items()
    }

    def panel(average: bool, logarithm: bool) -> Lines:
        y_label, x_label = "Average loss" if average else "Total loss", "ln T" if logarithm else "T"
        x = np.log(periods) if logarithm else periods
        series = [Series.of(label, x, runs / periods**average) for label, runs in totals.items()]
        title = f"{payoff}: {y_label.lower()} against {x_label}"
        return Lines(title, x_label, y_label, series, average and logarithm, limits=(0, np.inf))

    return [panel(average, logarithm) for average in (False, True) for logarithm in (False, True)]
