"""What a simulation found, in a form that the terminal and the HTML page both show."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from allotter.simulation.intervals import Estimate, margins
from allotter.simulation.play import Outcome
from allotter.tenant.catalog import FloatArray

LOSS_MEANS = (
    "Loss is the share of the best possible reward that a policy misses: the best is the plan "
    "that knows the true mean rewards and who will come. ± gives a 95% confidence interval."
)


@dataclass(frozen=True)
class Table:
    """Rows of text under headings."""

    title: str
    headings: list[str]
    rows: list[list[str]]
    caption: str = ""
    names: int = 1  # the columns on the left that hold names rather than figures
    detail: bool = False  # too much for the terminal


@dataclass(frozen=True)
class Series:
    """One line of a chart, with a band around it."""

    label: str
    x: FloatArray
    mean: FloatArray
    margin: FloatArray

    @classmethod
    def of(cls, label: str, x: FloatArray, runs: FloatArray) -> "Series":
        return cls(label, x, runs.mean(axis=0), margins(runs))


@dataclass(frozen=True)
class Lines:
    """A line chart."""

    title: str
    x_label: str
    y_label: str
    series: list[Series]
    log_y: bool = False
    limits: tuple[float, float] = (-math.inf, math.inf)  # that no value or interval can pass


@dataclass(frozen=True)
class Bars:
    """A bar chart, with intervals."""

    title: str
    x_label: str
    bars: dict[str, Estimate]


@dataclass(frozen=True)
class Report:
    """A result, ready for the terminal, an HTML page or a JSON file."""

    title: str
    summary: list[str]
    tables: list[Table]
    charts: list[Lines | Bars]
    data: dict[str, Any]  # the JSON file
    warnings: list[str] = field(default_factory=list)


def _interval(samples: Sequence[float]) -> dict[str, float]:
    return Estimate.of(samples)._asdict()


def figures(outcomes: Sequence[Outcome]) -> dict[str, Any]:
    """One policy's results for the JSON file. NaN becomes null there."""
    runs: dict[str, list[float]] = {
        "loss": [run.loss for run in outcomes],
        "regret": [run.regret for run in outcomes],
        "best_possible": [float(run.best.sum()) for run in outcomes],
        "expected_reward": [float(run.earned.sum()) for run in outcomes],
        "drawn_reward": [run.drawn_reward for run in outcomes],
        "arrivals": [run.arrivals for run in outcomes],
        "assigned": [int(np.sum(run.given)) for run in outcomes],
    }
    return {name: _interval(values) | {"runs": values} for name, values in runs.items()}
