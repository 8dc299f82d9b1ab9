"""What the demo plays and prints, from a caller's side of the service."""

import itertools
import time

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn

from allotter.cli.demo.traffic import Traffic
from allotter.cli.remote.client import Client, NoAnswer
from allotter.cli.remote.state_table import gain_sentence, show_state
from allotter.cli.terminal import inert
from allotter.errors import Problem
from allotter.simulation.play import Outcome
from allotter.simulation.scenario import load_example

_EXAMPLE = "offers"
_ARRIVALS_A_SECOND = 60  # after the first horizon: slow enough to watch


def _result(outcome: Outcome) -> str:
    return (
        f"earned {outcome.earned.sum():,.0f} of the best possible {outcome.best.sum():,.0f} "
        f"({1 - outcome.loss:.1%})"
    )


class Show:
    """The demo's script."""

    def __init__(self, client: Client, url: str) -> None:
        self._client, self._scenario = client, load_example(_EXAMPLE)
        self._traffic = Traffic(client, self._scenario)
        self._url, self._dashboard = url, f"{url}/dashboard?tenant={_EXAMPLE}"
        self._console = Console(markup=False, highlight=False, emoji=False)

    def first_horizon(self) -> None:
        """At full speed, from knowing nothing."""
        say = self._console.print
        say(f"Dashboard: {self._dashboard}", style="bold", soft_wrap=True)
        say(f"API:       {self._url}/docs\n", soft_wrap=True)
        say(self._scenario.document.description, "Allotter starts out knowing no reward.\n")
        columns = ("Customers", BarColumn(), MofNCompleteColumn(), TimeElapsedColumn())
        with Progress(*columns, console=self._console) as bar:
            task = bar.add_task("", total=self._scenario.world.size)
            outcome = self._traffic.play_horizon(lambda count: bar.advance(task, count))
        say()
        state = self._client.send("GET", "/state", query={"tenant": _EXAMPLE})
        show_state(state.content)
        say(f"\nWith its holdout, the shop {_result(outcome)}.", soft_wrap=True)
        say("Both count true mean rewards. The best plan knows those, and who will come.\n")
        say(gain_sentence(state.json()["lift"]), style="bold", soft_wrap=True)

    def go_on(self) -> None:
        """Horizon after horizon, until the service stops or the user changes the tenant."""
        say = self._console.print
        say("\nTraffic keeps flowing. Ctrl-C stops the demo and discards its data.")
        say(f"Watch it at {self._dashboard}", style="bold", soft_wrap=True)
        try:
            for number in itertools.count(2):
                outcome = self._traffic.play_horizon(lambda n: time.sleep(n / _ARRIVALS_A_SECOND))
                say(f"Horizon {number} {_result(outcome)}.")
        except NoAnswer:
            raise
        except Problem as problem:
            say(f"The service goes on, but the traffic has stopped: {inert(str(problem))}")
