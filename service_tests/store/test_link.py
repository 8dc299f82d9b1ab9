"""What a link does when servers fail, lag or hand their keys to others."""

import asyncio
import contextlib
import itertools

import pytest

from allotter.errors import StoreFull, Unavailable
from allotter.store import layout
from allotter.store.connection import health
from allotter.store.transfer import Reading
from benchmarks.faults import groups
from benchmarks.faults.node import VALKEY, Node
from benchmarks.faults.relay import Relay
from service_tests.support.till import Till

pytestmark = [pytest.mark.anyio, pytest.mark.slow]


@contextlib.contextmanager
def impatient(link):
    timeout, link.timeout = link.timeout, 0.3
    try:
        yield
    finally:
        link.timeout = timeout


def key_of(till):
    return layout.keys_of(till.name)[0]


async def test_a_commit_whose_reply_was_lost_is_sent_again_and_counts_once(tmp_path, connect):
    with Node(tmp_path) as node, Relay(node.port) as relay:
        till = await Till(connect(relay.url)).open()
        lost = relay.lose_reply(b"order-1")
        assert await till.sell("order-1", stock=3) == "repeated"
        assert lost.is_set()
        assert (await till.look()).used == {"stock": 3}


async def test_a_restart_goes_unnoticed_but_for_the_generation(tmp_path, connect):
    with Node(tmp_path) as node:
        link = connect(node.url)
        till = await Till(link).open()
        await asyncio.gather(*(till.sell(str(n), stock=1) for n in range(8)))
        generation = link.generation
        node.kill()
        node.start()
        await health.ping(link)
        assert link.generation > generation
        assert (await till.look()).used == {"stock": 8}


async def test_an_export_from_a_hung_store_gets_no_longer_than_other_calls(tmp_path, connect):
    with Node(tmp_path) as node:
        till = await Till(connect(node.url)).open()
        with node.frozen(), impatient(till.store.link), pytest.raises(Unavailable):
            await asyncio.wait_for(Reading(till.store).begin(True), 20)


async def test_a_full_store_still_drops_closed_decisions(tmp_path, connect):
    with Node(tmp_path) as node:
        till = await Till(connect(node.url)).open()
        await till.commit(till.sales(*"abc", stock=1))
        node.client.config_set("maxmemory", 1)
        with pytest.raises(StoreFull):
            await till.sell("d", stock=1)
        await till.sweep()
        assert await till.decisions() == []


async def test_a_tenant_waits_for_its_slot_to_move_and_arrives_whole(cluster, connect):
    till = await Till(connect(cluster.url)).open()
    await till.sell("before", stock=1)
    source = cluster.owner(key_of(till))
    with cluster.moving(key_of(till)):
        with impatient(till.store.link), pytest.raises(Unavailable):
            await till.sell("refused", stock=100)
        during = asyncio.create_task(till.sell("during", stock=2))
        await asyncio.sleep(0.05)
    assert await during == "ok"
    assert cluster.owner(key_of(till)) is not source
    assert await till.sell("before", stock=1) == "repeated"
    assert (await till.look()).used == {"stock": 3}


async def test_a_lost_shard_leaves_the_tenants_of_the_others_alone(cluster, connect):
    link = connect(cluster.url)
    unlucky = await Till(link).open()
    node = cluster.owner(key_of(unlucky))
    others = (Till(link) for _ in itertools.count())
    lucky = await next(t for t in others if cluster.owner(key_of(t)) is not node).open()
    generation = link.generation
    node.kill()
    try:
        with impatient(link), pytest.raises(Unavailable):
            await unlucky.sell("order", stock=1)
        assert await lucky.sell("order", stock=1) == "ok"
        await health.ping(link)
        with pytest.raises(Unavailable):
            await health.inspect(link)
        assert link.generation == generation  # or every tenant would be read afresh
    finally:
        node.start()
        cluster.await_agreement()
    assert await unlucky.sell("order", stock=1) == "ok"


async def test_a_write_and_its_retry_are_unanswered_until_a_replica_has_it(watched, connect):
    link, primary = connect(watched.url, replicas=1), watched.primary()
    till = await Till(link).open()
    first, second = (node for node in watched.nodes if node is not primary)
    with first.frozen(), second.frozen():
        with impatient(link), pytest.raises(Unavailable):
            await till.sell("order", stock=1)
        # On a new connection, which has no writes of its own for WAIT to speak for.
        again = Till(connect(watched.url, replicas=1), name=till.name)
        await again.look()
        for retry in (lambda: again.sell("order", stock=1), again.store.confirm):
            with impatient(again.store.link), pytest.raises(Unavailable):
                await retry()
    assert await till.sell("order", stock=1) == "repeated"
    assert (await till.look()).used == {"stock": 1}


async def test_the_known_primary_serves_on_while_every_sentinel_is_away(tmp_path, connect):
    with groups.watched(tmp_path, VALKEY) as group:
        till, primary = await Till(connect(group.url)).open(), group.primary()
        for sentinel in group.sentinels:
            sentinel.kill()
        primary.raw("CLIENT", "KILL", "TYPE", "normal")
        await asyncio.sleep(0.1)
        assert await till.sell("order", stock=1) == "ok"


async def test_a_link_leaves_a_replaced_primary_that_still_takes_writes(tmp_path, connect):
    with groups.watched(tmp_path, VALKEY) as group:
        link, old = connect(group.url), group.primary()
        # Sentinel would otherwise demote it after some seconds, and the link would be forced off.
        old.raw("ACL", "SETUSER", "default", "-slaveof", "-replicaof")
        await health.ping(link)
        new = group.switch_over()
        async with asyncio.timeout(60):
            port = old.port
            while port != new.port:
                await asyncio.sleep(0.05)
                port = int((await link.call(b"", ["CONFIG", "GET", "port"]))[1])
        assert old.raw("ROLE")[0] == b"master"


async def test_a_replaced_primary_is_not_believed_that_a_tenant_is_missing(tmp_path, connect):
    with groups.watched(tmp_path, VALKEY) as group:
        behind = connect(group.url, replicas=1)
        await Till(behind).open()  # A paused server would block a script that it does not know.
        group.primary().raw("CLIENT", "PAUSE", 60_000, "WRITE")
        group.switch_over()
        created = await Till(connect(group.url)).open()
        # The old primary still answers reads, and has never heard of the tenant.
        with impatient(behind), contextlib.suppress(Unavailable):
            await Till(behind, name=created.name).look()
        assert (await Till(behind, name=created.name).look()).used == {}


async def test_commits_that_share_a_write_succeed_and_fail_each_on_its_own(tmp_path, connect):
    with Node(tmp_path) as node, Relay(node.port) as relay:
        link = connect(relay.url)
        tills = [await Till(link).open() for _ in range(40)]
        # It comes after the lost reply: the relay spares replies that begin with an error.
        node.client.set(layout.key_of(tills[25].name, "decisions"), "not a hash")
        lost = relay.lose_reply(b"order-20")
        sales = (till.sell(f"order-{n}", stock=n + 1) for n, till in enumerate(tills))
        results = await asyncio.gather(*sales, return_exceptions=True)
        assert lost.is_set()
        assert [n for n, each in enumerate(results) if isinstance(each, Unavailable)] == [25]
        assert results.count("repeated") > 1  # They went down the same connection.
        used = [(await till.look()).used.get("stock") for till in tills]
        assert used == [None if n == 25 else n + 1 for n in range(40)]
