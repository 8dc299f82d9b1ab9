"""`allotter simulate` and `allotter example`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from allotter.cli.trial_options import OUT, RUNS, Jobs, Out, Policies, Runs, Seed
from allotter.errors import Invalid, no_such


def simulate(
    scenario: Annotated[
        str,
        typer.Argument(help="A scenario file, an example (ads, coupons, offers, seats), or paper."),
    ],
    policies: Policies = None,
    runs: Runs = RUNS,
    seed: Seed = 0,
    periods: Annotated[
        list[int] | None,
        typer.Option(
            metavar="T",
            min=2,
            max=1_000_000,
            help="For paper: a horizon T to play; repeat it.",
            show_default="100, 300, 1000, 3000, 10000",
        ),
    ] = None,
    jobs: Jobs = None,
    out: Out = OUT,
) -> None:
    """Play policies on a scenario whose true rewards are known, and report what each loses."""
    from allotter.cli.trials import Destination, play_paper, play_world
    from allotter.simulation.comparison import compare
    from allotter.simulation.paper import PERIODS
    from allotter.simulation.paper_report import paper_report
    from allotter.simulation.scenario import example_names, load_example, load_scenario

    seeds, path = range(seed, seed + runs), Path(scenario)
    if scenario == "paper":
        destination = Destination(out, [])
        sweep = play_paper(sorted(set(periods or PERIODS)), policies, seeds, jobs)
        destination.deliver(paper_report(sweep, seed))
        return
    if periods:
        raise Invalid("--periods: is only for `simulate paper`. Set the tenant's horizon instead.")
    if scenario in example_names():
        chosen = load_example(scenario)
    elif path.exists() or path.suffix or len(path.parts) > 1:
        chosen = load_scenario(path)
    else:
        raise Invalid(no_such("file or example", scenario, [*example_names(), "paper"]))
    destination = Destination(out, chosen.files)
    results = play_world(chosen.world, policies, seeds, jobs)
    destination.deliver(
        compare(chosen.name, chosen.document.description, chosen.world, results, seed)
    )


def example(
    name: Annotated[str, typer.Argument(help="ads, coupons, offers or seats.")],
    scenario: Annotated[
        bool, typer.Option("--scenario", help="Print the whole scenario, true rewards included.")
    ] = False,
    log: Annotated[
        bool, typer.Option("--log", help="Print a made-up CSV log of random assignments.")
    ] = False,
) -> None:
    """Print an example's tenant document, ready to PUT."""
    from allotter.simulation.example_files import log_text, scenario_text, tenant_text
    from allotter.simulation.scenario import load_example

    if scenario and log:
        raise Invalid("--scenario and --log each print a file of their own. Give one.")
    text = scenario_text if scenario else log_text if log else tenant_text
    sys.stdout.write(text(load_example(name)))
