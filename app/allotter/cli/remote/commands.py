"""`allotter apply`, `state`, `import`, `log`, `export` and `restore`."""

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
from allotter.errors import Invalid

Tenant = Annotated[str, typer.Argument(help="The tenant's name.")]
Url = Annotated[str, typer.Option(envvar="ALLOTTER_URL", help="The service's address.")]
Key = Annotated[
    str | None,
    typer.Option(envvar=["ALLOTTER_KEY", "ALLOTTER_ADMIN_KEY"], help="Prefer a variable."),
]

URL = "http://127.0.0.1:8000"


def apply(
    tenant: Tenant,
    file: Annotated[Path, typer.Argument(help="The tenant document, as JSON or YAML.")],
    url: Url = URL,
    key: Key = None,
) -> None:
    """Create a tenant from a file, or update it."""
    from allotter.cli.remote.tenant import RemoteTenant
    from allotter.tenant.files import load_tenant

    with RemoteTenant(tenant, url, key, file) as remote:
        # Checked here, because YAML can say things that would change on the way to JSON.
        document = load_tenant(file).to_json()
        created = remote.send("PUT", "", document).status_code == 201
    print(f"Created {tenant}." if created else f"Updated {tenant}.")


def state(
    tenant: Tenant,
    model: Annotated[
        bool, typer.Option("--model", help="Add what is believed of each type and product.")
    ] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print the JSON of /state.")] = False,
    url: Url = URL,
    key: Key = None,
) -> None:
    """Show a tenant's progress, totals, gain, capacity and warnings."""
    from allotter.cli.remote.files import write_out
    from allotter.cli.remote.state_table import show_state
    from allotter.cli.remote.tenant import RemoteTenant

    with RemoteTenant(tenant, url, key) as remote:
        text = remote.state(*["model"] * model, *["activity"] * (not as_json))
    if as_json:
        write_out(text + b"\n")
    else:
        show_state(text)


def import_history(
    tenant: Tenant,
    file: Annotated[Path | None, typer.Argument(help=LOG, show_default=False)] = None,
    type_column: TypeColumn = "customer_type",
    product_column: ProductColumn = "product",
    reward_column: RewardColumn = "reward",
    context_columns: ContextColumns = None,
    count_column: CountColumn = None,
    decimal: DecimalMark = None,
    sheet: Sheet = None,
    import_id: Annotated[
        str | None, typer.Option(help="Tells apart imports whose rows are the same.")
    ] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Check and report, but change nothing.")
    ] = False,
    undo: Annotated[
        str | None, typer.Option(metavar="ID", help="In place of a file: an import to take back.")
    ] = None,
    url: Url = URL,
    key: Key = None,
) -> None:
    """Teach a tenant from past rewards: all rows or none, and never twice."""
    from allotter.cli.remote.importing import import_log, undo_import
    from allotter.cli.remote.tenant import RemoteTenant
    from allotter.logs.columns import Columns

    if undo is None and file is None:
        raise typer.BadParameter("Name a file, or an import to --undo.", param_hint="FILE")
    if undo is not None and (file or dry_run or import_id):
        raise Invalid("--undo: takes no file, --dry-run or --import-id. Leave them out.")
    named = type_column, product_column, reward_column
    columns = Columns(*named, decimal, context_columns, count=count_column, sheet=sheet)
    with RemoteTenant(tenant, url, key, file) as remote:
        if file:
            import_log(remote, file, columns, import_id, dry_run)
        else:
            undo_import(remote, undo or "")


def log(
    tenant: Tenant,
    file: Annotated[Path, typer.Argument(help="CSV, or JSON Lines if it is named .jsonl.")],
    replace: Annotated[
        bool, typer.Option("--replace", help="Start the file anew, and do not go on from its end.")
    ] = False,
    url: Url = URL,
    key: Key = None,
) -> None:
    """Save each decision with its final reward. Run it again to bring the file up to date."""
    from allotter.cli.remote.log_file import export_log
    from allotter.cli.remote.tenant import RemoteTenant

    with RemoteTenant(tenant, url, key) as remote:
        export_log(remote, file, replace)


def export(
    tenant: Tenant,
    file: Annotated[
        Path | None, typer.Argument(help="Where to write.", show_default="standard output")
    ] = None,
    decisions: Annotated[bool, typer.Option(help="Include open decisions and the log.")] = True,
    replace: Annotated[bool, typer.Option("--replace", help="Overwrite the file.")] = False,
    url: Url = URL,
    key: Key = None,
) -> None:
    """Save a snapshot of a tenant: all of it but its keys."""
    from allotter.cli.remote import snapshots
    from allotter.cli.remote.tenant import RemoteTenant

    with RemoteTenant(tenant, url, key) as remote:
        snapshots.save(remote, file, decisions, replace)


def restore(
    tenant: Tenant,
    file: Annotated[Path, typer.Argument(help="A snapshot, from `allotter export`.")],
    replace: Annotated[
        bool, typer.Option("--replace", help="If the tenant exists, discard its present state.")
    ] = False,
    url: Url = URL,
    key: Key = None,
) -> None:
    """Create a tenant from a snapshot, under any name."""
    from allotter.cli.remote import snapshots
    from allotter.cli.remote.tenant import RemoteTenant

    with RemoteTenant(tenant, url, key, file) as remote:
        snapshots.send(remote, file, replace)
    print(f"Restored {tenant}.")
