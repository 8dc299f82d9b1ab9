import asyncio

import pytest

from allotter.store.tenant import Outdated
from service_tests.support.till import REVISION, Till

pytestmark = pytest.mark.anyio


async def test_a_tenth_fits_three_times_in_three_tenths(link):
    till = await Till(link, {"stock": 300_000}).open()
    assert [await till.sell(n, stock=100_000) for n in "abcd"] == ["ok", "ok", "ok", "again"]
    assert (await till.look()).used == {"stock": 300_000}


async def test_the_last_millionth_of_the_largest_capacity_is_sold_once(link):
    till = await Till(link, {"stock": 10**18}).open()
    assert await till.sell("nearly all", stock=10**18 - 3) == "ok"
    assert await till.sell("too much", stock=4) == "again"
    assert [await till.sell(n, stock=1) for n in "abcd"] == ["ok", "ok", "ok", "again"]
    assert (await till.look()).used == {"stock": 10**18}

    await till.release("a")
    assert (await till.look()).used == {"stock": 10**18 - 1}
    await till.release("nearly all")
    assert (await till.look()).used == {"stock": 2}


async def test_a_sale_that_one_resource_cannot_bear_takes_nothing_from_the_others(backend, link):
    till = await Till(link, {"stock": 100, "vans": 1, "fuel": 100}).open()
    await till.sell("first", stock=5, vans=1, fuel=5)
    before = backend.dump(till.name)
    assert await till.sell("second", stock=5, vans=1, fuel=5) == "again"
    assert backend.dump(till.name) == before


async def test_workers_that_all_believe_nothing_is_sold_cannot_oversell(link):
    till = await Till(link, {"stock": 100}).open()
    outcomes = await asyncio.gather(*(till.sell(f"order-{n}", stock=7) for n in range(24)))
    assert outcomes.count("ok") == 14
    assert (await till.look()).used == {"stock": 98}


async def test_one_commit_cannot_oversell_within_itself(link):
    till = await Till(link, {"stock": 5}).open()
    assert await till.commit(till.sales(*"abcd", stock=2)) == ["ok", "ok", "again", "again"]


async def test_a_worker_with_the_capacity_of_an_older_document_is_refused(backend, link):
    till = await Till(link).open()
    await till.store.put(till.epoch, REVISION._replace(text=b"{}", etag='"less"'), till.terms)
    before = backend.dump(till.name)
    with pytest.raises(Outdated):
        await till.sell("stale", stock=1)
    assert backend.dump(till.name) == before


async def test_a_worker_that_has_seen_writes_which_the_store_lost_is_refused(link):
    till = await Till(link).open()
    till.seq += 1
    with pytest.raises(Outdated):
        await till.sell("ahead", stock=1)


async def test_a_decision_that_missed_too_many_changes_is_sent_back(link):
    till = await Till(link).open()
    await till.commit(till.sales("a", "b", stock=1))
    assert await till.commit(till.sales("c", stock=1), tolerance=1) == ["again"]
    assert await till.commit(till.sales("c", stock=1), tolerance=2) == ["ok"]


async def test_nothing_is_sold_past_the_horizon_whatever_the_worker_says(link):
    till = await Till(link, arrivals=2).open()
    assert [await till.sell(n, stock=1) for n in "abc"] == ["ok", "ok", "again"]


async def test_a_release_after_a_new_horizon_frees_nothing_in_it(link):
    till = await Till(link, {"stock": 10}).open()
    await till.sell("old", stock=10)
    await till.new_horizon()
    await till.sell("new", stock=10)
    assert await till.release("old") == "ok"
    fields = await till.look()
    assert (fields.used, fields.whole.spent) == ({"stock": 10}, {1: {"stock": 10}})
