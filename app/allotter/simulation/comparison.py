"""The report of several policies in one world."""

from collections.abc import Mapping, Sequence

import numpy as np

from allotter.simulation.intervals import Estimate
from allotter.simulation.play import CHECKPOINTS, Outcome
from allotter.simulation.report import LOSS_MEANS, Bars, Lines, Report, Series, Table, figures
from allotter.simulation.world import World

Results = Mapping[str, Sequence[Outcome]]
"""Each policy's runs, by its label. Runs in the same place met the same customers."""

_CHARTED_RESOURCES = 4
_LISTED_PAIRS = 200
_YARDSTICKS = {
    "tenant": "tenant is the document's own policy",
    "sep": "sep explores first and then keeps one plan",
    "re-sep": "re-sep explores first and then keeps its estimates",
    "oracle": "oracle is the tenant's policy, told the true rewards",
    "random": "random gives any product whose resources are on pace",
}


def compare(name: str, description: str, world: World, results: Results, seed: int) -> Report:
    name = name.encode(errors="replace").decode()  # A file's name need not be Unicode.
    first = next(iter(results.values()))
    arrivals = sum(run.arrivals for run in first) / len(first)
    played = f"{len(first)} run{'s' * (len(first) > 1)} of {arrivals:,.0f} arrivals"
    summary = [description, f"Each policy met the same customers in {played}. {LOSS_MEANS}"]
    resources = world.catalog.resources
    spent = {label: _mean_spent(runs) for label, runs in results.items()}
    data = {
        "scenario": name,
        "runs": len(first),
        "seed": seed,
        "policies": [
            {
                "policy": label,
                **figures(runs),
                "used": dict(zip(resources, spent[label], strict=True)),
            }
            for label, runs in results.items()
        ],
    }
    tables = [_standings(results), _allocation(world, results)]
    if resources:
        rows = [
            [name, *(f"{used[k]:.1%}" for used in spent.values())]
            for k, name in enumerate(resources)
        ]
        tables.insert(
            1, Table("Capacity used", ["Resource", *results], rows, detail=len(rows) > 12)
        )
    warnings = []
    if any(np.isnan(run.loss) for run in first):
        warnings.append(
            "In some runs no plan can earn anything, so they have a regret but no loss."
        )
    summary = [paragraph for paragraph in summary if paragraph]
    return Report(name, summary, tables, _charts(world, results, arrivals), data, warnings)


def _mean_spent(runs: Sequence[Outcome]) -> list[float]:
    return [float(share) for share in np.mean([run.spent.mean(axis=0) for run in runs], axis=0)]


def _standings(results: Results) -> Table:
    leader, first = next(iter(results.items()))
    rows = []
    for label, runs in results.items():
        gaps = [run.loss - other.loss for run, other in zip(runs, first, strict=True)]
        served = sum(int(run.given.sum()) for run in runs) / max(
            1, sum(run.arrivals for run in runs)
        )
        rows.append(
            [
                label,
                Estimate.of([run.loss for run in runs]).percent(),
                "" if label == leader else Estimate.of(gaps).percent(),
                Estimate.of([float(run.earned.sum()) for run in runs]).amount(),
                f"{served:.1%}",
            ]
        )
    best = Estimate.of([float(run.best.sum()) for run in first]).amount()
    legend = "; ".join(text for label, text in _YARDSTICKS.items() if label in results)
    caption = f"The best possible reward is {best}."
    if len(results) > 1:
        caption += f" Extra loss is the difference from {leader}, taken run by run."
    if legend:
        caption += f" Here {legend}."
    headings = ["Policy", "Loss", "Extra loss", "Reward", "Served"]
    return Table("Results", headings, rows, caption)


def _allocation(world: World, results: Results) -> Table:
    planned = np.mean([run.planned for run in next(iter(results.values()))], axis=0)
    given = np.array([np.mean([run.given for run in runs], axis=0) for runs in results.values()])
    listed = np.sort(np.argsort(-(planned + given[0]), kind="stable")[:_LISTED_PAIRS])
    rows = [
        [
            *world.catalog.pair_names(pair),
            f"{world.rewards.means[pair]:.4g}",
            *(f"{count:,.0f}" for count in (planned[pair], *given[:, pair])),
        ]
        for pair in listed.tolist()
    ]
    caption = "Assignments in an average run."
    if len(listed) < len(planned):
        caption += f" These are the {len(listed)} busiest of {len(planned):,} pairs."
    headings = ["Customer type", "Product", "Mean reward", "Best plan", *results]
    return Table("Who gets what", headings, rows, caption, names=2, detail=True)


def _charts(world: World, results: Results, arrivals: float) -> list[Lines | Bars]:
    x = np.linspace(0, arrivals, CHECKPOINTS + 1)
    losses = {
        label: Estimate.of([100 * run.loss for run in runs]) for label, runs in results.items()
    }
    regrets = [
        Series.of(label, x, np.array([run.regret_curve for run in runs]))
        for label, runs in results.items()
    ]
    charts: list[Lines | Bars] = [
        Bars("Loss", "% of the best possible reward", losses),
        Lines("Reward missed so far", "Arrivals", "Behind the best plan", regrets),
    ]
    scarcest = np.argsort(-np.array(_mean_spent(next(iter(results.values())))), kind="stable")
    for k in sorted(scarcest[:_CHARTED_RESOURCES].tolist()):
        series = [
            Series.of(label, x, 100 * np.array([run.spending_curve[:, k] for run in runs]))
            for label, runs in results.items()
        ]
        title = f"Use of {world.catalog.resources[k]}"
        charts.append(Lines(title, "Arrivals", "% of the capacity", series, limits=(0, 100)))
    return charts
