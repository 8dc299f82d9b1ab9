"""`allotter serve`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

_DEFAULT_PORT = 8000


class Fsync(StrEnum):
    """When the embedded store syncs its file."""

    always = "always"
    everysec = "everysec"


def _option(name: str, text: str, **more: Any) -> Any:
    variable = "ALLOTTER_" + name.upper().replace("-", "_")
    return typer.Option(f"--{name}", envvar=variable, help=text, **more)


def _port(given: str | int) -> int:
    # Kubernetes sets ALLOTTER_PORT to a URL in every pod beside a Service named allotter. That is
    # where the Service listens, which need not be where this pod does.
    if (text := str(given).strip()).startswith(("tcp://", "udp://", "sctp://")):
        return _DEFAULT_PORT
    if not (text.isdecimal() and int(text) <= 65535):
        raise typer.BadParameter("must be a number from 0 to 65535.")
    return int(text)


def serve(
    host: Annotated[str, _option("host", "Beyond loopback, it needs an admin key.")] = "127.0.0.1",
    port: Annotated[
        int, _option("port", "0 takes any free port.", parser=_port, metavar="PORT")
    ] = _DEFAULT_PORT,
    workers: Annotated[int, _option("workers", "Processes; one per core at most.", min=1)] = 1,
    data_dir: Annotated[
        Path | None,
        _option(
            "data-dir", "Where the embedded store keeps its files.", show_default="allotter-data"
        ),
    ] = None,
    redis_url: Annotated[
        str | None, _option("redis-url", "Use this Redis, Valkey, Cluster or Sentinel instead.")
    ] = None,
    admin_key: Annotated[
        str | None, _option("admin-key", "Turns access control on. Prefer the variable.")
    ] = None,
    metrics_key: Annotated[
        str | None, _option("metrics-key", "A key that may read /metrics and nothing else.")
    ] = None,
    fsync: Annotated[
        Fsync, _option("fsync", "When the embedded store syncs: before each reply, or each second.")
    ] = Fsync.always,
    store_timeout: Annotated[
        float,
        _option("store-timeout", "Seconds to wait for the store before a 503.", min=0.01, max=600),
    ] = 2.0,
    wait_replicas: Annotated[
        int, _option("wait-replicas", "Replicas that must have a write before its answer.", min=0)
    ] = 0,
    max_in_flight: Annotated[
        int, _option("max-in-flight", "Calls per worker, beyond which it answers 503.", min=1)
    ] = 1024,
    cache_mb: Annotated[int, _option("cache-mb", "Memory per worker for tenants.", min=1)] = 256,
    access_log: Annotated[
        bool, _option("access-log", "Log every request, not only errors and changes.")
    ] = False,
) -> None:
    """Run the service."""
    from allotter.api.settings import Settings
    from allotter.cli.starting import start

    settings = Settings(
        redis_url or "",
        admin_key or None,
        metrics_key or None,
        store_timeout,
        wait_replicas,
        max_in_flight,
        cache_mb,
        access_log,
    )
    start(settings, host, port, workers, data_dir, fsync.value)
