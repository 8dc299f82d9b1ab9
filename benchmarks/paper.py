"""The paper's experiment, under its radius and the adaptive one."""

from functools import partial
from pathlib import Path

from allotter.simulation import paper
from allotter.simulation.paper_report import Sweep, paper_report, regrets
from allotter.simulation.players import Contender
from allotter.simulation.report import Lines
from benchmarks.study import Study, loss, options


def play(study: Study, horizons: list[int], seeds: range) -> Sweep:
    """The runs of `allotter simulate paper`, which a study can keep and resume."""
    return {
        payoff: {
            label: {
                periods: study.play(
                    f"Paper, {payoff}, T={periods}",
                    partial(paper.paper_world, periods, payoff=payoff),
                    seeds,
                    Contender.parse(label),
                )
                for periods in horizons
            }
            for label in paper.POLICIES
        }
        for payoff in paper.PAYOFFS
    }


def main() -> None:
    parser = options(__doc__)
    parser.add_argument("--runs", type=int, default=50)
    parser.add_argument("--periods", type=int, nargs="+", default=paper.PERIODS)
    parser.add_argument("--plot", type=Path, help="an SVG file to write; needs the plots extra")
    arguments = parser.parse_args()
    study = Study(arguments)
    sweep = play(study, sorted(arguments.periods), range(arguments.runs))
    for payoff, policies in sweep.items():
        for label, horizons in policies.items():
            for periods, runs in horizons.items():
                figure = f"{regrets(runs).amount()} ({loss(runs).mean:.2%})"
                study.show(f"{payoff}, {label}: total loss at T = {periods:,}", figure)
    if arguments.plot:
        from allotter.simulation.plots import draw

        charts = paper_report(sweep, seed=0).charts
        shown = [chart for chart in charts if isinstance(chart, Lines) and chart.x_label == "ln T"]
        arguments.plot.write_bytes(draw(shown, "svg", columns=2))


if __name__ == "__main__":
    main()
