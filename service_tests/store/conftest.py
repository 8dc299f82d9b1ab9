"""The back ends that the store's tests run on. All but the embedded one use TLS and passwords."""

import asyncio
from typing import NamedTuple

import pytest
import redis

from allotter.store.connection.link import Link
from allotter.store.embedded.server import EmbeddedServer
from benchmarks.faults import groups
from benchmarks.faults.node import DURABLE, Node
from service_tests.support.backends import PASSWORD, dump, redis_binary, self_signed

# The rule that docs/production.md gives.
LEAST_RIGHTS = "~allotter:* +@all -@dangerous +info"


class Backend(NamedTuple):
    url: str
    primaries: list[redis.Redis]
    replicas: int = 0

    def dump(self, tenant):
        found = [dump(client, f"*{{{tenant}}}*") for client in self.primaries]
        return {key: value for each in found for key, value in each.items()}


@pytest.fixture(scope="session")
def anyio_backend():
    return "asyncio"


@pytest.fixture(scope="session")
def security(tmp_path_factory):
    return self_signed(tmp_path_factory.mktemp("tls"))


@pytest.fixture(scope="session")
def on_embedded(tmp_path_factory):
    with (
        EmbeddedServer(tmp_path_factory.mktemp("embedded")) as server,
        redis.Redis.from_url(server.url, protocol=2) as client,
    ):
        yield Backend(server.url, [client])


@pytest.fixture(scope="session")
def on_redis(tmp_path_factory, security):
    settings = DURABLE | {"user": f'allotter on ">{PASSWORD}" {LEAST_RIGHTS}'}
    with Node(tmp_path_factory.mktemp("redis"), redis_binary(), security, settings) as node:
        yield Backend(node.url.replace("://:", "://allotter:"), [node.client])


@pytest.fixture(scope="session")
def cluster(tmp_path_factory, security):
    with groups.cluster(tmp_path_factory.mktemp("cluster"), redis_binary(), security) as group:
        yield group


@pytest.fixture(scope="session")
def on_cluster(cluster):
    return Backend(cluster.url, [node.client for node in cluster.nodes])


@pytest.fixture(scope="session")
def watched(tmp_path_factory, security):
    with groups.watched(tmp_path_factory.mktemp("sentinel"), redis_binary(), security) as group:
        yield group


@pytest.fixture
def on_sentinel(watched):
    return Backend(watched.url, [watched.primary().client], replicas=1)


_OTHERS = [pytest.param(each, marks=pytest.mark.slow) for each in ("redis", "cluster", "sentinel")]


@pytest.fixture(params=["embedded", *_OTHERS])
def backend(request):
    return request.getfixturevalue(f"on_{request.param}")


@pytest.fixture
async def connect():
    """Makes links, and closes them after the test."""
    links = []

    def connect(url, timeout=60, replicas=0, kind=Link):
        links.append(kind(url, timeout, replicas))
        return links[-1]

    yield connect
    for each in links:
        await each.close()
    # A TLS connection takes a round trip to close, and the loop must outlast that.
    transports = asyncio.get_running_loop()._transports.values
    async with asyncio.timeout(60):
        while not all(each.is_closing() for each in transports()):  # noqa: ASYNC110
            await asyncio.sleep(0.001)


@pytest.fixture
def link(backend, connect):
    return connect(backend.url, replicas=backend.replicas)
