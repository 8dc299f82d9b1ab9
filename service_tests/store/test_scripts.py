import asyncio

import pytest

from allotter.errors import NewerFormat, UnknownTenant
from allotter.store import directory, layout, scripts
from allotter.store.connection.link import Link
from allotter.store.tenant import Calls
from service_tests.support.till import REVISION, Till

pytestmark = pytest.mark.anyio

ALL = {each for each in vars(scripts).values() if isinstance(each, scripts.Script)}
HISTORY = {("new", "coupon"): (3, 6.0, 14.0)}


def every_operation(till, saved):
    """Between them, these run every script."""
    store = till.store
    return [
        lambda: store.put(till.epoch, REVISION._replace(etag='"second"'), till.terms),
        lambda: till.commit(till.sales("a", "b", "c", stock=3)),
        lambda: till.reward("a", 2.0),
        lambda: till.reward("a", 5.0, replace=True),
        lambda: till.release("b"),
        lambda: store.warm_start("import", "digest", HISTORY),
        lambda: store.grant("key", b"grant", 1),
        store.grants,
        lambda: store.revoke("key"),
        lambda: store.read_log(None, 10),
        lambda: store.export(100, 100),
        lambda: store._run(scripts.CONFIRM, []),
        lambda: store._run(scripts.MAKE_ROOM, [till.terms.window]),
        store.look,
        till.new_horizon,
        lambda: store.restore(till.epoch, saved, till.terms),
        lambda: store.delete(till.epoch),
    ]


async def test_every_script_is_safe_to_run_twice(backend, connect):
    ran = set()

    class Stuttering(Link):
        async def run(self, script, *arguments):
            ran.add(script)
            await super().run(script, *arguments)
            once = backend.dump(till.name)
            reply = await super().run(script, *arguments)
            assert backend.dump(till.name) == once
            return reply

    till = Till(connect(backend.url, kind=Stuttering))
    await till.open()
    *operations, new_horizon, restore, delete = every_operation(
        till, await till.store.export(100, 100)
    )
    for operation in operations:
        await operation()
        fields = await till.look()
    totals, learned = fields.totals[1], fields.pairs["new", "coupon"]
    assert fields.used == {"stock": 6}
    assert (totals.assigned, totals.feedback, totals.reward, totals.released) == (3, 1, 5, 1)
    assert (learned.rewards, learned.total, learned.squares) == (1 + 3, 5 + 6, 25 + 14)

    await new_horizon()
    assert (await till.look()).head.horizon == 2
    await restore()
    assert (await till.look()).head.horizon == 1
    await delete()
    assert ran == ALL


async def test_no_script_touches_a_tenant_in_a_newer_format(backend, link):
    till = await Till(link).open()
    await till.sell("a", stock=1)
    saved, kept = await till.store.export(100, 100), layout.keys_of(till.name)[0]
    await link.call(kept, ["HSET", kept, "format", layout.FORMAT + 1, "head", "another layout"])
    before = backend.dump(till.name)
    for operation in [till.open, *every_operation(till, saved)]:
        with pytest.raises(NewerFormat, match="Upgrade"):
            await operation()
    assert backend.dump(till.name) == before


async def test_a_repeated_id_gets_the_first_answer_and_uses_nothing(link):
    till = await Till(link).open()
    assert await till.sell("order", stock=3) == "ok"
    assert (await till.sell("order", stock=50)).answer.product == "coupon"
    first, second = await till.commit(till.sales("twin", "twin", stock=4))
    assert (first, second.answer.product) == ("ok", "coupon")
    assert (await till.look()).used == {"stock": 7}


async def test_flushed_scripts_are_loaded_again(backend, link):
    till = await Till(link).open()
    for client in backend.primaries:
        client.script_flush()
    assert await till.sell("order", stock=1) == "ok"


async def test_delete_removes_every_key(backend, link):
    till = await Till(link).open()
    await till.store.warm_start("import", "digest", HISTORY)
    await till.store.grant("key", b"grant", 1)
    await till.look()
    await till.sell("order", stock=1)
    (points,) = [key for key in layout.keys_of(till.name) if key.endswith(b":points")]
    await link.call(points, ["RPUSH", points, "{}"])
    assert set(backend.dump(till.name)) == set(layout.keys_of(till.name))

    await till.store.delete(till.epoch)
    assert backend.dump(till.name) == {}
    with pytest.raises(UnknownTenant):
        await till.look()


async def test_decisions_go_once_their_window_has_closed(backend, link):
    till = await Till(link, window=0.05).open()
    await till.commit(till.sales(*"abcde", stock=1))
    await asyncio.sleep(0.06)
    assert await till.reward("a", 1.0) == "unknown"
    assert not [key for key in backend.dump(till.name) if key.endswith((b"decisions", b"expiry"))]
    assert (await till.look()).used == {"stock": 5}


async def test_tenants_are_listed_in_order_from_every_shard(backend, link):
    names = [f"listed-{n:02d}" for n in range(12)]
    for name in reversed(names):
        await directory.add(link, name)
        await Till(link, name=name).open()
    await directory.add(link, "listed-05-whose-creation-failed")
    assert all(client.keys("allotter:{listed-*") for client in backend.primaries)

    listed, after = [], "listed-"
    while after:
        page, after = await directory.page(link, after, 5)
        listed += page
    assert [name for name in listed if name.startswith("listed-")] == names


async def test_a_large_tenant_passes_the_limit_of_luas_unpack(link):
    count, resources = 8200, {f"r{k}": 10 for k in range(500)}
    till = await Till(link, resources).open()
    history = {(f"t{n}", "coupon"): (1, n, n * n) for n in range(count)}
    await till.store.warm_start("import", "digest", history)
    await till.look()
    assert await till.sell("wide", **dict.fromkeys(resources, 1)) == "ok"
    assert set(await till.commit(till.sales(*map(str, range(count))))) == {"ok"}

    copy = Till(link)
    await copy.store.restore(b"", await till.store.export(10**5, 10**5), till.terms)
    restored = await copy.store.export(10**5, 10**5)
    assert len(restored.decisions) == len(restored.log) == len(restored.fields.pairs) == count + 1
    assert restored.fields.pairs["t8199", "coupon"].total == 8199
    assert restored.fields.used == dict.fromkeys(resources, 1)

    till.terms = till.terms._replace(window=0.001)
    calls = Calls()
    calls.find("0")
    await till.commit(calls)
    assert len((await till.store.export(10**5, 1)).decisions) <= 1
