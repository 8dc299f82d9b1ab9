"""`allotter apply`, `state`, `import`, `export` and `restore`."""

from pathlib import Path
from typing import Annotated

import typer

from allotter.cli.column_options import DecimalMark, ProductColumn, RewardColumn, TypeColumn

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
    """Show a tenant's progress, totals, capacity and warnings."""
    from allotter.cli.remote.files import write_out
    from allotter.cli.remote.state_table import show_state
    from allotter.cli.remote.tenant import RemoteTenant

    with RemoteTenant(tenant, url, key) as remote:
        text = remote.state(model)
    if as_json:
        write_out(text + b"\n")
    else:
        show_state(text)


def import_history(
    tenant: Tenant,
    file: Annotated[Path, typer.Argument(help="Past rewards, one a row: CSV, or a .json file.")],
    type_column: TypeColumn = "customer_type",
    product_column: ProductColumn = "product",
    reward_column: RewardColumn = "reward",
    decimal: DecimalMark = None,
    import_id: Annotated[
        str | None, typer.Option(help="Tells apart imports whose rows are the same.")
    ] = None,
    url: Url = URL,
    key: Key = None,
) -> None:
    """Teach a tenant from past rewards: all rows or none, and never twice."""
    from allotter.cli.remote.files import history
    from allotter.cli.remote.tenant import RemoteTenant

    query = {
        "type_column": type_column,
        "product_column": product_column,
        "reward_column": reward_column,
        "decimal": decimal,
        "import_id": import_id,
    }
    with RemoteTenant(tenant, url, key, file) as remote:
        body, media_type = history(file)
        receipt = remote.send("POST", "/history", body, query, {"Content-Type": media_type}).json()
    if receipt["status"] == "duplicate":
        print(f"Nothing changed: {tenant} has these rows already.")
    else:
        print(f"Imported {receipt['rows']:,} row{'s' * (receipt['rows'] != 1)} into {tenant}.")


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
    from allotter.cli.remote.files import write_out, write_whole
    from allotter.cli.remote.tenant import RemoteTenant

    with RemoteTenant(tenant, url, key) as remote:
        snapshot = remote.send("GET", "/snapshot", query={"decisions": decisions}).content + b"\n"
    if file is None or str(file) in ("-", "/dev/stdout"):
        write_out(snapshot)
    else:
        write_whole(file, snapshot, replace)
        print(f"Exported {tenant} to {file}.")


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
    from allotter.cli.remote.files import json_body
    from allotter.cli.remote.tenant import RemoteTenant

    headers = {} if replace else {"If-None-Match": "*"}
    with RemoteTenant(tenant, url, key, file) as remote:
        remote.send("PUT", "/snapshot", json_body(file), headers=headers)
    print(f"Restored {tenant}.")
