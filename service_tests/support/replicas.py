"""Two services with access control on one store, so that a test can choose its worker."""

from typing import NamedTuple

import pytest
import redis

from allotter.store.embedded.server import EmbeddedServer
from service_tests.support.server import Server

ADMIN_KEY = "admin-3f9c1b7e5d204a68"
METRICS_KEY = "metrics-81d0c4a7b2e9f635"


class Replicas(NamedTuple):
    first: Server
    second: Server
    store: redis.Redis


@pytest.fixture(scope="session")
def replicas(tmp_path_factory):
    def service(url):
        options = ["--redis-url", url, "--metrics-key", METRICS_KEY, "--access-log"]
        return Server(tmp_path_factory.mktemp("replica"), *options, admin_key=ADMIN_KEY)

    with (
        EmbeddedServer(tmp_path_factory.mktemp("store"), "everysec") as store,
        service(store.url) as first,
        service(store.url) as second,
        redis.Redis.from_url(store.url) as client,
    ):
        yield Replicas(first, second, client)
