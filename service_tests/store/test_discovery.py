"""Finding the right server, when nodes leave, Sentinels disagree or certificates have names."""

import asyncio
import contextlib
import threading

import pytest
import redis

from allotter.errors import Unavailable
from allotter.service.tenants.keys import Keys
from allotter.store.connection import health
from benchmarks.faults import groups
from benchmarks.faults.node import DURABLE, HOST, OPEN, VALKEY, Node, free_port, until
from service_tests.support.backends import redis_binary, self_signed
from service_tests.support.till import Till

pytestmark = [pytest.mark.anyio, pytest.mark.slow]


def lone_node(folder, security=OPEN, **settings):
    clustered = {"cluster-enabled": "yes", "cluster-port": free_port()}
    return Node(folder, redis_binary(), security, DURABLE | clustered | settings)


@contextlib.contextmanager
def lone_sentinel(folder, primary, epoch, security=OPEN):
    """One that hears from no other, as on one side of a split."""
    sentinel = Node(folder, redis_binary(), security, {})
    for rule in (f"monitor shop {HOST} {primary.port} 1", f"config-epoch shop {epoch}"):
        sentinel.configure({"sentinel": rule})
    try:
        yield sentinel.start("--sentinel")
    finally:
        sentinel.kill()


async def port_of(link):
    return int((await link.call(b"", ["CONFIG", "GET", "port"]))[1])


async def reconnect(link, *nodes):
    for node in nodes:
        node.raw("CLIENT", "KILL", "TYPE", "normal")
    await asyncio.sleep(0.06)
    return await port_of(link)


async def test_a_removed_node_does_not_make_the_link_forget_the_cluster(cluster, tmp_path, connect):
    first, security = cluster.nodes[0], cluster.security
    with lone_node(tmp_path, security) as removed:  # It answers as one does after `del-node`.
        link = connect(security.url([removed, first], "+cluster"), timeout=10)
        tills = (Till(link) for _ in range(99))
        till = await next(t for t in tills if cluster.owner(t.store.keys[0]) is not first).open()
        with first.frozen():
            for number in range(4):
                for node in cluster.nodes[1:]:
                    node.raw("CLIENT", "KILL", "TYPE", "normal")
                await asyncio.sleep(0.06)
                assert await till.sell(str(number), stock=1) == "ok"


async def test_a_sentinel_that_missed_a_failover_is_not_followed_back(tmp_path, connect):
    with (
        Node(tmp_path) as old,
        Node(tmp_path) as new,
        lone_sentinel(tmp_path, old, epoch=1) as stale,
        lone_sentinel(tmp_path, new, epoch=2) as current,
    ):
        link = connect(OPEN.url([stale, current], "+sentinel", "/shop"))
        await asyncio.wait_for(health.ping(link), 60)
        current_port = await reconnect(link, old, new)
        current.kill()
        assert [current_port, await reconnect(link, old, new)] == [new.port] * 2


async def test_sentinels_that_were_set_up_anew_are_followed(tmp_path, connect):
    with Node(tmp_path) as old, Node(tmp_path) as new, lone_sentinel(tmp_path, old, 7) as sentinel:
        link = connect(OPEN.url([sentinel], "+sentinel", "/shop"))
        assert await port_of(link) == old.port
        sentinel.raw("SENTINEL", "REMOVE", "shop")
        sentinel.raw("SENTINEL", "MONITOR", "shop", HOST, new.port, 1)
        assert await reconnect(link, old) == new.port


async def test_a_key_made_after_a_failover_is_never_called_unknown(tmp_path, connect):
    with groups.watched(tmp_path, VALKEY) as group:
        behind = connect(group.url, timeout=1)
        till = await Till(behind).open()
        await Keys(behind).listed(till.name)  # A paused server would block an unknown script.
        old = group.primary()
        until(lambda: old.raw("SET", "x", 1) and old.raw("WAIT", 2, 100) == 2, "the replicas")
        old.raw("CLIENT", "PAUSE", 60_000, "WRITE")
        group.switch_over()
        made = await Keys(connect(group.url)).create(till.name, "decide")
        with contextlib.suppress(Unavailable):
            assert await Keys(behind).holder(made["key"]) == (till.name, "decide")
        assert await Keys(behind).holder(made["key"]) == (till.name, "decide")


async def test_a_busy_server_is_not_reported_as_a_bad_login(tmp_path, connect):
    def spin():
        with contextlib.suppress(redis.RedisError), redis.Redis(HOST, node.port) as client:
            client.eval("while true do end", 0)

    def is_busy():
        try:
            return not node.client.ping()
        except redis.ResponseError:
            return True

    with Node(tmp_path, settings=DURABLE | {"busy-reply-threshold": 10}) as node:
        (spinning := threading.Thread(target=spin)).start()
        until(is_busy, "the script")
        try:
            with pytest.raises(Unavailable, match="busy with a long script"):
                await health.ping(connect(f"{node.url}/3"))
        finally:
            node.raw("SCRIPT", "KILL")
            spinning.join()


@pytest.fixture(scope="module")
def named(tmp_path_factory):
    return self_signed(tmp_path_factory.mktemp("named"), "DNS:localhost,DNS:node.invalid")


async def test_a_tls_cluster_may_have_a_certificate_without_addresses(tmp_path, connect, named):
    with lone_node(tmp_path, named, **{"cluster-announce-ip": HOST}) as node:
        node.raw("CLUSTER", "ADDSLOTSRANGE", 0, 16383)
        url = named.url([node], "+cluster")
        with pytest.raises(Unavailable, match=r"IP address mismatch.*not valid for '127.0.0.1'"):
            await health.ping(connect(url))
        link = connect(url.replace(HOST, "localhost", 1))
        assert await (await Till(link).open()).sell("order", stock=1) == "ok"


async def test_a_node_is_checked_under_the_name_that_it_announces(tmp_path, connect, named):
    (folder := tmp_path / "own").mkdir()
    own = self_signed(folder, "DNS:node.invalid")
    settings = {"cluster-announce-ip": HOST, "cluster-announce-hostname": "node.invalid"}
    with lone_node(tmp_path, named, **settings) as node:
        node.raw("CLUSTER", "ADDSLOTSRANGE", 0, 16383)
        trusted = tmp_path / "both.pem"
        trusted.write_text(named.certificate.read_text() + own.certificate.read_text())
        url = named.url([node], "+cluster", ssl_ca_certs=str(trusted)).replace(HOST, "localhost", 1)
        link = connect(url)
        till = await Till(link).open()
        node.raw(
            "CONFIG", "SET", "tls-cert-file", str(own.certificate), "tls-key-file", str(own.key)
        )
        node.raw("CLIENT", "KILL", "TYPE", "normal")
        assert await till.sell("order", stock=1) == "ok"


async def test_a_tls_primary_under_sentinels_may_have_one_too(tmp_path, connect, named):
    with (
        Node(tmp_path, redis_binary(), named) as node,
        lone_sentinel(tmp_path, node, 0, named) as sentinel,
    ):
        url = named.url([sentinel], "+sentinel", "/shop", sentinel_password=named.password)
        await health.ping(connect(url.replace(HOST, "localhost", 1)))


async def test_an_untrusted_certificate_is_named_as_the_reason(on_redis, connect):
    with pytest.raises(Unavailable, match=r"TLS handshake failed \(self.signed certificate"):
        await health.ping(connect(on_redis.url.partition("?")[0]))
