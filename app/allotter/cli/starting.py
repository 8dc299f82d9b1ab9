"""Checks a start-up's options against each other and against the store, then serves."""

import asyncio
import contextlib
import dataclasses
import logging
import math
import re
from pathlib import Path

from allotter.api import logs, server
from allotter.api.loopback import is_loopback
from allotter.api.settings import Settings
from allotter.cli.signals import unwind_on_signals
from allotter.errors import Invalid, Unavailable
from allotter.service.monitoring.store_watch import log_news
from allotter.store.connection import health
from allotter.store.connection.link import Link
from allotter.store.embedded.server import EmbeddedServer, Sync

_DEFAULT_DATA = Path("allotter-data")
_log = logging.getLogger("allotter")


def _check(settings: Settings, host: str, data_dir: Path | None) -> None:
    keys = {"ALLOTTER_ADMIN_KEY": settings.admin_key, "ALLOTTER_METRICS_KEY": settings.metrics_key}
    for name, key in keys.items():
        if key and not re.fullmatch(r"[!-~]+", key):
            raise Invalid(f"{name}: cannot be sent in a header. Use ASCII, without spaces.")
    if not settings.admin_key and not is_loopback(host):
        raise Invalid(
            f"--host: {host} is beyond loopback, where anyone could call this service. "
            "Set ALLOTTER_ADMIN_KEY, for example to the output of `openssl rand -hex 32`."
        )
    if settings.admin_key and len(settings.admin_key) < 16:
        _log.warning("ALLOTTER_ADMIN_KEY is short enough to guess. Use 16 characters or more.")
    if math.isnan(settings.store_timeout):
        raise Invalid("--store-timeout: must be a number of seconds, such as 2.")
    if settings.redis_url and data_dir:
        raise Invalid(
            "--data-dir: is for the embedded store, which --redis-url replaces. Give one of "
            "them, as an option or as ALLOTTER_DATA_DIR or ALLOTTER_REDIS_URL."
        )
    if settings.wait_replicas and not settings.redis_url:
        raise Invalid("--wait-replicas: the embedded store has none. Give --redis-url.")


async def _inspect_store(settings: Settings) -> frozenset[str]:
    """Logs and returns its findings. The workers go on watching."""
    link, findings = Link(settings.redis_url, settings.store_timeout), frozenset[str]()
    try:
        findings = log_news(await health.inspect(link))
        await health.ping(link)
    except Unavailable as problem:
        _log.error("%s Calls get a 503 until it answers.", problem)
    finally:
        await link.close()
    return findings


def start(
    settings: Settings, host: str, port: int, workers: int, data_dir: Path | None, sync: Sync
) -> None:
    logs.configure()
    _check(settings, host, data_dir)
    unwind_on_signals()
    with contextlib.ExitStack() as stack:
        if settings.redis_url:
            findings = asyncio.run(_inspect_store(settings))
        else:
            store = stack.enter_context(EmbeddedServer(data_dir or _DEFAULT_DATA, sync))
            settings = dataclasses.replace(settings, redis_url=store.url)
            findings = frozenset([health.UNSYNCED] if sync == "everysec" else [])  # as was asked
        settings = dataclasses.replace(settings, store_findings=findings)
        listener = stack.enter_context(server.listen(host, port))
        name = f"[{host}]" if ":" in host else host
        url = f"http://{name}:{listener.getsockname()[1]}"
        _log.info(
            "listening on %s, with a dashboard at /dashboard", url, extra={"fields": {"url": url}}
        )
        if not settings.admin_key:
            _log.info(
                "there is no admin key, so whoever reaches this port may do everything. A proxy "
                "would pass that on to its own callers: set ALLOTTER_ADMIN_KEY before adding one."
            )
        server.run(settings, listener, workers)
