import contextlib

import pytest

from allotter.errors import Conflict, Evicted, NewerFormat, UnknownTenant
from allotter.ledger.effects import ADD
from allotter.store import directory, layout, scripts
from allotter.store.commit import Revision
from allotter.store.connection.link import Link
from allotter.store.tenant import Outdated
from allotter.store.transfer import Reading, Staging
from service_tests.support.till import Till, document

pytestmark = pytest.mark.anyio

ALL = {each for each in vars(scripts).values() if isinstance(each, scripts.Script)}


def history(pairs=1):
    revision = Revision()
    revision.written = {("imports", b"import"): b"digest", ("undo", b"import"): b"sums"}
    revision.read = dict.fromkeys(revision.written, b"")
    for number in range(pairs):
        revision.effects.change(f"pair:t{number}", [(ADD, 1, 3 + number)])
    return revision


async def restore(till):
    staging = Staging(till.store)
    await staging.add("kept", "hash", [(b"head", bytes(24)), (b"etag", b"restored")])
    await staging.add("points", "list", [(b"{}",)])
    await staging.add("sample", "stream", [(b"0-1", b"entry")])
    await staging.finish(till.epoch, b"{}")


def every_operation(till):
    """Between them, these run every script."""
    store = till.store
    return [
        lambda: store.revise(till.epoch, document('"second"')),
        lambda: store.convert(till.epoch, Revision()),
        lambda: till.commit(till.sales("a", "b", "c", stock=3)),
        lambda: store.revise(till.epoch, history()),
        lambda: store.grant("key", b"grant", 1),
        store.grants,
        lambda: store.revoke("key"),
        lambda: store.read_log(None, 10),
        till.decisions,
        lambda: store.run(scripts.READ_DECISIONS, [b"", 0, 1, 1]),
        lambda: store.run(scripts.CONFIRM, []),
        till.sweep,
        store.look,
        store.identity,
        till.new_horizon,
        lambda: restore(till),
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
    *operations, new_horizon, restored, delete = every_operation(till)
    for operation in operations:
        with contextlib.suppress(Outdated):  # The export that is not this tenant's.
            await operation()
        found = await till.look()
    assert (found.used, found.totals.assigned, found.head.swept) == ({"stock": 9}, 3, 1)
    assert found.rows["pair:t0"] == (0, 3)

    await new_horizon()
    assert (await till.look()).head.horizon == 2
    await restored()
    assert (await till.look()).whole.etag == "restored"
    await delete()
    assert ran == ALL


async def test_no_script_touches_a_tenant_in_a_newer_format(backend, link):
    till = await Till(link).open()
    await till.sell("a", stock=1)
    kept = layout.keys_of(till.name)[0]
    await link.call(kept, ["HSET", kept, "format", layout.FORMAT + 1, "head", "another layout"])
    before = backend.dump(till.name)
    for operation in [till.open, *every_operation(till)]:
        with pytest.raises(NewerFormat, match="Upgrade"):
            await operation()
    assert {k: v for k, v in backend.dump(till.name).items() if b":staged:" not in k} == before


async def test_a_repeated_id_uses_nothing(link):
    till = await Till(link).open()
    assert [await till.sell("order", stock=3) for _ in "12"] == ["ok", "repeated"]
    assert (await till.look()).used == {"stock": 3}


@pytest.mark.parametrize("key", ["decisions", "run", "expiry"])
async def test_nothing_is_sold_once_a_vital_key_is_evicted(link, key):
    till = await Till(link).open()
    await till.sell("order", stock=3)
    await link.call(till.store.keys[0], ["UNLINK", layout.key_of(till.name, key)])
    await till.store.revise(till.epoch, document('"a new document does not mend it"'))
    await till.look()
    with pytest.raises(Evicted, match="noeviction"):
        await till.sell("order", stock=3)


async def test_flushed_scripts_are_loaded_again(backend, link):
    till = await Till(link).open()
    for client in backend.primaries:
        client.script_flush()
    assert await till.sell("order", stock=1) == "ok"


async def test_delete_removes_every_key(backend, link):
    till = await Till(link).open()
    await till.store.revise(till.epoch, history())
    await till.store.grant("key", b"grant", 1)
    await till.look()
    commit = till.sales("order", stock=1)
    commit.chart(b"{}", 1)
    commit.effects.series += ("sample", b"request"), ("examples", b"example")
    commit.read["customers", b"key"], commit.written["customers", b"key"] = b"", bytes(10)
    await till.commit(commit)
    assert set(backend.dump(till.name)) == set(layout.keys_of(till.name))

    await till.store.delete(till.epoch)
    assert backend.dump(till.name) == {}
    with pytest.raises(UnknownTenant):
        await till.look()


async def test_a_sweep_takes_the_old_decisions_and_leaves_their_usage(backend, link):
    till = await Till(link).open()
    await till.commit(till.sales(*"abcde", stock=1))
    till.now += 50
    await till.sell("young", stock=1)
    till.now -= 10
    await till.sweep()
    found = await till.look()
    assert (await till.decisions(), found.used, found.head.oldest) == (
        [b"young"],
        {"stock": 6},
        150,
    )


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
    await till.store.revise(till.epoch, history(count))
    await till.look()
    assert await till.sell("wide", **dict.fromkeys(resources, 1)) == "ok"
    assert await till.commit(till.sales(*map(str, range(count)))) == "ok"
    await till.sell("last")
    found = await till.look()
    assert (found.rows["pair:t8199"], found.used) == ((0, 8202), dict.fromkeys(resources, 1))
    assert len(await till.decisions()) == count + 2
    await till.sweep()
    assert await till.decisions() == [b"last"]


async def test_an_export_fails_if_its_tenant_was_replaced_meanwhile(on_embedded, connect):
    till = await Till(connect(on_embedded.url)).open()
    reading = Reading(till.store)
    await reading.begin(with_decisions=False)
    await till.sell("order", stock=1)
    await reading.finish()
    await till.store.delete(till.epoch)
    await till.open()
    with pytest.raises(Conflict, match="replaced during its export"):
        await reading.finish()


async def test_an_export_in_parts_has_the_decisions_of_its_counts_and_no_later_one(
    on_embedded, connect
):
    till = await Till(connect(on_embedded.url)).open()
    for batch in range(16):
        await till.commit(till.sales(*(f"{batch}-{n}" for n in range(100)), stock=1))
    reading, found = Reading(till.store), []
    await reading.begin(with_decisions=True)
    async for part in reading.decisions():
        found += part
        await till.sell(f"later-{len(found)}", stock=1)
    assert len(found) == len(set(found)) == reading.fields.rows["used:stock"][1] == 1600


async def test_a_refused_commit_sends_back_only_rows_that_exist(on_embedded, connect):
    till = await Till(connect(on_embedded.url), {"stock": 5, "vans": 5}).open()
    await till.sell("first", stock=4)
    await till.look()
    result = await till.store.commit(till.epoch, till.seq, till.sales("second", vans=1, stock=2))
    assert not result.is_taken
    assert set(result.changes.rows) == {"totals:1", "used:stock"}
