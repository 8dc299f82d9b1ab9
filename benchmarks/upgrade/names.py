"""The names that a release offers its users."""

import os
import re
import subprocess
import sys

from benchmarks.upgrade.api import Api

_FLAGS = """
import typer.main; from allotter.cli.main import app
for name, command in typer.main.get_command(app).commands.items():
    for each in command.params:
        variables = [each.envvar] if isinstance(each.envvar, str) else each.envvar or []
        print(*(f"{name}:{word}" for word in (*each.opts, *each.secondary_opts, *variables)))
"""


def names(api: Api) -> dict[str, set[str]]:
    """By kind. A tenant's metrics come with its calls, so ask after some."""
    spec, environment = api("GET", "/openapi.json"), os.environ | {"PYTHONPATH": api.source}
    operations = {(m, p): o for p, each in spec["paths"].items() for m, o in each.items()}
    flags = subprocess.check_output([sys.executable, "-c", _FLAGS], env=environment, text=True)
    return {
        "Routes with their operation ids": {
            f"{route} {each['operationId']}" for route, each in operations.items()
        },
        "Parameters": {
            f"{route} {parameter['name']}"
            for route, each in operations.items()
            for parameter in each.get("parameters", ())
        },
        "Schemas and their fields": {
            f"{name}.{field}"
            for name, schema in spec["components"]["schemas"].items()
            for field in ("", *schema.get("properties", ()))
        },
        "Flags and variables": set(flags.split()),
        "Metrics": set(re.findall(r"# TYPE (.*)", api.send("GET", "/metrics").text)),
    }
