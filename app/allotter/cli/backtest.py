"""`allotter backtest`."""

from pathlib import Path
from typing import Annotated

import typer

from allotter.cli.column_options import DecimalMark, ProductColumn, RewardColumn, TypeColumn
from allotter.cli.trial_options import OUT, RUNS, Jobs, Out, Policies, Runs, Seed


def backtest(
    log: Annotated[Path, typer.Argument(help="A CSV file with one past assignment a row.")],
    tenant: Annotated[Path, typer.Option(help="The tenant document, as JSON or YAML.")],
    type_column: TypeColumn = "customer_type",
    product_column: ProductColumn = "product",
    reward_column: RewardColumn = "reward",
    decimal: DecimalMark = None,
    delay_arrivals: Annotated[
        int, typer.Option(min=0, help="Arrivals between a decision and its reward.")
    ] = 0,
    horizons: Annotated[int, typer.Option(min=1, max=1000, help="Horizons in a run.")] = 1,
    policies: Policies = None,
    runs: Runs = RUNS,
    seed: Seed = 0,
    jobs: Jobs = None,
    out: Out = OUT,
) -> None:
    """Play policies on rewards resampled from your own log, and report what each loses."""
    from allotter.cli.trials import Destination, play_world
    from allotter.logs.columns import Columns
    from allotter.logs.reward_log import read_log
    from allotter.logs.source import Source
    from allotter.simulation.backtest import Backtest
    from allotter.simulation.comparison import compare
    from allotter.tenant.catalog import Catalog
    from allotter.tenant.files import load_tenant

    catalog = Catalog(load_tenant(tenant))
    columns = Columns(type_column, product_column, reward_column, decimal)
    rows = read_log(Source.at(log), catalog, columns)
    test = Backtest(catalog, rows, delay_arrivals, horizons)
    destination = Destination(out, [log, tenant])
    results = play_world(test.world, policies, range(seed, seed + runs), jobs)
    about = f"Each reward is that of a random row of the same pair, from {len(rows.pairs):,} rows."
    destination.deliver(test.annotated(compare(log.name, about, test.world, results, seed)))
