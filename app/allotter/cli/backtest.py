"""`allotter backtest`."""

from pathlib import Path
from typing import Annotated

import typer

from allotter.cli.column_options import (
    LOG,
    ContextColumns,
    CountColumn,
    DecimalMark,
    ProductColumn,
    RewardColumn,
    Sheet,
    TypeColumn,
)
from allotter.cli.trial_options import OUT, Jobs, Out, Seed
from allotter.errors import Invalid


def backtest(
    log: Annotated[Path, typer.Argument(help=LOG)],
    tenant: Annotated[Path, typer.Option(help="The tenant document, as JSON or YAML.")],
    type_column: TypeColumn = "customer_type",
    product_column: ProductColumn = "product",
    reward_column: RewardColumn = "reward",
    context_columns: ContextColumns = None,
    probability_column: Annotated[
        str | None,
        typer.Option(
            help="The chance that the row's product had; \"\" for its share of the type's rows.",
            show_default="probability, propensity or pscore, if there is one",
        ),
    ] = None,
    count_column: CountColumn = None,
    decimal: DecimalMark = None,
    sheet: Sheet = None,
    delay_arrivals: Annotated[
        int, typer.Option(min=0, help="Arrivals between a decision and its reward.")
    ] = 0,
    horizons: Annotated[int, typer.Option(min=1, max=1000, help="Horizons in a run.")] = 1,
    warm_start: Annotated[
        float, typer.Option(metavar="SHARE", help="Import this share first, and score the rest.")
    ] = 0.0,
    policies: Annotated[
        list[str] | None,
        typer.Option(
            "--policy",
            metavar="NAME",
            help="A policy to play; repeat it to compare. As for `simulate`, or log (what was "
            "done) or always:PRODUCT.",
            show_default="tenant, sep, random, oracle, log",
        ),
    ] = None,
    runs: Annotated[
        int | None,
        typer.Option(
            min=1, max=100_000, help="Runs of each policy.", show_default="10, or fewer if long"
        ),
    ] = None,
    seed: Seed = 0,
    jobs: Jobs = None,
    out: Out = OUT,
) -> None:
    """Estimate from your own log what each policy would earn, and how sure that is."""
    from allotter.cli.progress import reading
    from allotter.cli.trials import Destination, play_all
    from allotter.logs.columns import Columns
    from allotter.logs.reward_log import LogReader
    from allotter.simulation.backtest.evidence import Evidence, sampled
    from allotter.simulation.backtest.experiment import Backtest, Judged
    from allotter.simulation.backtest.policies import candidates
    from allotter.simulation.backtest.report import report
    from allotter.tenant.catalog import Catalog
    from allotter.tenant.files import load_tenant

    if not 0 <= warm_start <= 0.9:
        raise Invalid("--warm-start: must leave rows to score. Give a share from 0 to 0.9.")
    catalog, destination = Catalog(load_tenant(tenant)), Destination(out, [log, tenant])
    played = candidates(policies, catalog)
    named = type_column, product_column, reward_column
    columns = Columns(*named, decimal, context_columns, probability_column, count_column, sheet)
    with reading(log) as source:
        reader = LogReader(source, catalog, columns, every_arrival=True)
        rows, logged = sampled(reader, seed)
    test = Backtest(catalog, Evidence(catalog, rows), logged, delay_arrivals, horizons, warm_start)
    seeds = range(seed, seed + (runs or test.usual_runs))
    done = iter(play_all([each for policy in played for each in test.replays(policy, seeds)], jobs))
    judged = [Judged(each, [next(done) for _ in seeds], test.parts(len(seeds))) for each in played]
    destination.deliver(report(log.name, test, judged, seed, reader))
