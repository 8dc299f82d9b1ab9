import pytest

from allotter.errors import Invalid, Unavailable
from allotter.store.connection import health
from benchmarks.faults.node import DURABLE, Node

pytestmark = pytest.mark.anyio


async def test_a_sound_store_is_ready_and_has_no_risks(link):
    await health.ping(link)
    assert (await health.inspect(link)).risks == {}


async def test_the_fullest_primary_is_reported(backend, link):
    fullest = backend.primaries[-1]
    fullest.config_set("maxmemory", 2**33)
    try:
        memory = (await health.inspect(link)).memory
    finally:
        fullest.config_set("maxmemory", 0)
    assert 10**5 < memory.used < memory.limit == 2**33


async def test_eviction_on_any_one_primary_is_a_risk(backend, link):
    backend.primaries[-1].config_set("maxmemory-policy", "volatile-lru")
    try:
        (risk,) = (await health.inspect(link)).risks.values()
    finally:
        backend.primaries[-1].config_set("maxmemory-policy", "noeviction")
    assert "volatile-lru" in risk
    assert "noeviction" in risk


@pytest.mark.parametrize(
    ("settings", "mend"),
    [({"appendonly": "no"}, "appendonly yes"), ({"appendfsync": "everysec"}, "appendfsync always")],
)
async def test_a_store_that_can_lose_writes_is_a_risk(tmp_path, connect, settings, mend):
    with Node(tmp_path, settings=DURABLE | settings) as node:
        (risk,) = (await health.inspect(connect(node.url))).risks.values()
    assert mend in risk


async def test_a_store_that_withholds_info_and_config_can_be_used(tmp_path, connect):
    with Node(tmp_path) as node:
        node.raw("ACL", "SETUSER", "default", "-info", "-config")
        link = connect(node.url)
        assert (await health.inspect(link)).risks == {}
        assert (await health.inspect(link)).memory == (0, 0)
        assert (await health.inspect(link)).denied == {"eviction", "append_only", "sync"}
        node.raw("ACL", "SETUSER", "default", "+info")
        assert (await health.inspect(link)).denied == {"sync"}


@pytest.mark.slow
async def test_a_replica_is_not_ready(watched, connect):
    replica = next(node for node in watched.nodes if node is not watched.primary())
    with pytest.raises(Unavailable, match="is a replica"):
        await health.ping(connect(replica.url))


@pytest.mark.slow
async def test_a_primary_with_too_few_replicas_is_not_ready(watched, connect):
    with pytest.raises(Unavailable, match="too few replicas"):
        await health.ping(connect(watched.url, timeout=2, replicas=3))


@pytest.mark.slow
async def test_a_plain_url_for_a_cluster_node_names_the_mend(cluster, connect):
    with pytest.raises(Invalid, match=r"redis\+cluster://"):
        await health.inspect(connect(cluster.nodes[0].url))


@pytest.mark.slow
async def test_a_plain_url_for_a_sentinel_names_the_mend(watched, connect):
    with pytest.raises(Invalid, match=r"redis\+sentinel://"):
        await health.inspect(connect(watched.sentinels[0].url))


@pytest.mark.slow
async def test_a_cluster_url_for_a_single_server_says_so(on_redis, connect):
    link = connect(on_redis.url.replace("rediss://", "rediss+cluster://"))
    with pytest.raises(Unavailable, match="cluster support disabled"):
        await health.ping(link)
