import asyncio
import random

import pytest

from allotter.ledger import effects
from allotter.ledger.effects import AT_MOST, Refused, applied
from allotter.ledger.rows import TOTALS
from allotter.store.commit import Commit
from allotter.store.tenant import Outdated
from service_tests.support.till import Till, document

pytestmark = pytest.mark.anyio


async def test_a_tenth_fits_three_times_in_three_tenths(link):
    till = await Till(link, {"stock": 300_000}).open()
    assert [await till.sell(n, stock=100_000) for n in "abcd"] == ["ok", "ok", "ok", "refused"]
    assert (await till.look()).used == {"stock": 300_000}


async def test_the_last_millionth_of_the_largest_capacity_is_sold_once(link):
    till = await Till(link, {"stock": 10**18}).open()
    assert await till.sell("nearly all", stock=10**18 - 3) == "ok"
    assert await till.sell("too much", stock=4) == "refused"
    assert [await till.sell(n, stock=1) for n in "abcd"] == ["ok", "ok", "ok", "refused"]
    assert (await till.look()).used == {"stock": 10**18}

    await till.give_back(stock=1)
    assert (await till.look()).used == {"stock": 10**18 - 1}
    await till.give_back(stock=10**18 - 3)
    assert (await till.look()).used == {"stock": 2}


async def test_a_sale_that_one_resource_cannot_bear_takes_nothing_from_the_others(backend, link):
    till = await Till(link, {"stock": 100, "vans": 1, "fuel": 100}).open()
    await till.sell("first", stock=5, vans=1, fuel=5)
    before = backend.dump(till.name)
    assert await till.sell("second", stock=5, vans=1, fuel=5) == "refused"
    assert backend.dump(till.name) == before


async def test_workers_that_all_believe_nothing_is_sold_cannot_oversell(link):
    till = await Till(link, {"stock": 100}).open()
    outcomes = await asyncio.gather(*(till.sell(f"order-{n}", stock=7) for n in range(24)))
    assert outcomes.count("ok") == 14
    assert (await till.look()).used == {"stock": 98}


async def test_one_commit_cannot_oversell_within_itself(link):
    till = await Till(link, {"stock": 5}).open()
    assert await till.commit(till.sales(*"abc", stock=2)) == "refused"
    assert await till.commit(till.sales(*"ab", stock=2)) == "ok"


async def test_a_worker_with_the_capacity_of_an_older_document_is_refused(backend, link):
    till = await Till(link).open()
    await till.store.revise(till.epoch, document('"less"'))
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
    late = till.sales("c", stock=1)
    for late.tolerance, outcome in ((1, "refused"), (2, "ok")):
        assert await till.commit(late) == outcome


async def test_a_commit_is_refused_once_its_time_is_over_or_a_check_fails(link):
    till = await Till(link).open()
    late, third = till.sales("a", stock=1), till.sales("d", stock=1)
    late.valid_until = await till.store.time()
    third.effects.change("totals:1", [(AT_MOST, TOTALS.assigned, 2)])
    outcomes = [await till.commit(each) for each in (late, till.sales("b", "c"), third)]
    assert outcomes == ["refused", "ok", "refused"]


async def test_a_counter_starts_afresh_in_a_new_window_and_takes_nothing_back_from_the_old(link):
    till = await Till(link, {"stock": 10}).open()
    assert await till.sell("old", stock=10) == "ok"
    till.now, till.since = 250.0, 200.0
    assert [await till.sell(name, stock=6) for name in ("new", "more")] == ["ok", "refused"]
    await till.give_back(taken_at=100.0, stock=10)
    assert (await till.look()).used == {"stock": 6}


async def test_a_new_horizon_keeps_what_the_old_one_used(link):
    till = await Till(link, {"stock": 10}).open()
    await till.sell("old", stock=10)
    await till.new_horizon()
    assert await till.sell("new", stock=7) == "ok"
    found = await till.look()
    assert (found.used, found.whole.spent) == ({"stock": 7}, {1: {"stock": 10}})


async def test_the_store_and_memory_apply_any_steps_alike(link):
    till, rows, draw = await Till(link).open(), {}, random.Random(1)
    refusals = 0
    for turn in range(400):
        commit = Commit()
        amount, limit, now = draw.randrange(3 * 10**6), draw.choice([None, 9 * 10**6]), turn // 2
        if turn % 4 == 0:
            commit.effects.take("day:0:a", amount, limit, now, now // 40 * 40)
        elif turn % 4 == 1:
            commit.effects.adjust("day:0:a", amount - 2 * 10**6, limit, now - draw.randrange(20))
        else:
            operations = [(effects.RESCALE, 0, max(0, turn // 30 - draw.randrange(3)))]
            for what in draw.choices(range(effects.RESCALE), k=3):
                operations.append(
                    (what, draw.randrange(1, 6), draw.gauss(1, 1) * 10.0 ** (turn % 9))
                )
            commit.effects.change("pair:a", operations)
        (step,) = commit.effects.steps
        try:
            rows[step[1]], expected = applied(step, rows.get(step[1], ())), "ok"
        except Refused:
            refusals, expected = refusals + 1, "refused"
        assert await till.commit(commit) == expected
    stored = (await till.look()).rows
    assert refusals and {name: stored[name] for name in rows} == {
        n: tuple(r) for n, r in rows.items()
    }
