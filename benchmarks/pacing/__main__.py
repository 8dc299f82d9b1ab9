"""Prints what pacing loses over days, across campaigns, and with minimums and late charges."""

from collections.abc import Callable
from functools import partial

import numpy as np

from allotter.simulation.intervals import Estimate
from allotter.simulation.parallel import as_finished
from allotter.tenant.catalog import FloatArray
from benchmarks.pacing import accounts, bikes
from benchmarks.study import options
from benchmarks.targets import Targets

_PARTS = ("bikes", "accounts", "minimums", "clicks")


def main() -> None:
    parser = options(__doc__, "bikes.csv")
    parser.add_argument("--runs", type=int, default=20)
    parser.add_argument("--parts", nargs="+", choices=_PARTS, default=_PARTS)
    arguments = parser.parse_args()
    targets = Targets()

    def runs(task: Callable[[int], float]) -> FloatArray:
        tasks = [partial(task, seed) for seed in range(100, 100 + arguments.runs)]
        return np.array([result for _, result in as_finished(tasks, arguments.jobs)])

    def show_loss(what: str, losses: FloatArray, most: float | None = None) -> None:
        figure = f"{Estimate.of(losses.tolist()).percent()}, at worst {losses.max():.2%}"
        if most:
            targets.show(what, figure, f"≤ {most:.1%}", bool(losses.mean() <= most))
        else:
            targets.show(what, figure)

    def show_within(what: str, shares: FloatArray, low: float, high: float) -> None:
        within = float(((low <= shares) & (shares <= high)).mean())
        figure = f"{shares.min():.1%} to {shares.max():.1%}"
        targets.show(what, figure, f"{low:.0%} to {high:.0%} in 95% of runs", within >= 0.95)

    if "bikes" in arguments.parts:
        show_loss("Bikes", runs(partial(bikes.loss, arguments.data)), 0.025)
    if "accounts" in arguments.parts:
        show_loss("Accounts, rewards known", runs(accounts.account_loss), 0.015)
        show_loss("  learned", runs(partial(accounts.account_loss, knowledge="learned")))
        by_context = partial(accounts.account_loss, knowledge="context", days=5)  # It is slow.
        show_loss("  from context, over five days", runs(by_context))
    if "minimums" in arguments.parts:
        show_within("A minimum's use", runs(accounts.minimum_share), 1, 1.03)
    if "clicks" in arguments.parts:
        show_within("A click budget's use", runs(accounts.click_spend), 0.97, 1.01)
    targets.finish()


if __name__ == "__main__":
    main()
