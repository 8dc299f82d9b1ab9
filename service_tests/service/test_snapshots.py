import copy
import random

import pytest

from service_tests.support.features import check_exercised, reward_for, shop_with, visits
from service_tests.support.shop import DOCUMENT, Shop, ok, problem
from service_tests.support.shopping import (
    assign_many,
    log_of,
    outcomes,
    restored,
    reward_many,
    snapshot_of,
    through,
    used,
)

ROW = {"customer_type": "new", "product": "coupon", "reward": 2}


def trade(shop, rounds, seed):
    world, made = random.Random(seed), []
    for _ in range(rounds):
        arrivals = [{"customer_type": world.choice(["new", "loyal"])} for _ in range(10)]
        made += assign_many(shop, arrivals)
        reward_many(shop, made[-8:], lambda product: len(product) + world.gauss(0, 1))
    return outcomes(made)


def veteran(http, **policy):
    """A tenant with something in every part of its snapshot."""
    shop = Shop(
        http,
        horizon={"arrivals": 200},
        resources={"budget": {"capacity": 220.5}, "vans": {"capacity": 60}},
        customer_types={"new": {}, "loyal": {}},
        policy={"seed": 4, **policy},
    )
    ok(http.post(f"{shop.path}/history", json=[ROW]))
    trade(shop, 3, seed=1)
    ok(http.post(f"{shop.path}/horizons", json={}))
    trade(shop, 6, seed=2)
    shop.assign(decision_id="explained", explain=True)
    return shop


@pytest.mark.parametrize(
    "policy",
    [{}, {"half_life_arrivals": 25}, {"algorithm": "sep"}, {"algorithm": "re-ts"}],
    ids=str,
)
def test_restored_on_another_store_a_tenant_has_the_same_state_and_decisions(
    http, replicas, policy
):
    shop = veteran(http, **policy)
    twin = restored(shop, snapshot_of(shop), replicas.first.http)
    assert twin.state("model", "history") == shop.state("model", "history") | {"tenant": twin.name}
    assert (snapshot_of(twin), log_of(twin)) == (snapshot_of(shop), log_of(shop))
    assert trade(twin, 8, seed=3) == trade(shop, 8, seed=3)


def serve(shop, bodies, earlier):
    """Adds to the `earlier` answers, five at a time. Rewards come after the next five."""
    answers = list(earlier)
    while (done := len(answers)) < len(bodies):
        answers += assign_many(shop, bodies[done : done + 5])
        rewards = [
            {"decision_id": str(n), "reward": reward_for(bodies[n], product)}
            for n in range(max(0, done - 5), done)
            if (product := answers[n]["product"])
        ]
        receipts = ok(shop.post("/feedback/batch", requests=rewards))["results"]
        assert receipts == [{"status": "recorded"}] * len(rewards)
    return answers


@pytest.mark.parametrize(
    "mix",
    [
        "dates+holdout",
        pytest.param("context+dates+holdout", marks=pytest.mark.slow),
        pytest.param("stock", marks=pytest.mark.slow),
    ],
)
def test_a_tenant_that_is_restored_midway_ends_its_horizon_as_the_original_does(http, mix):
    features = mix.split("+")
    shop, bodies = shop_with(http, features), visits(features)
    earlier = serve(shop, bodies[:75], [])
    twin = restored(shop, snapshot_of(shop))
    answers = serve(shop, bodies, earlier)
    assert serve(twin, bodies, earlier) == answers
    assert twin.state("model") == shop.state("model") | {"tenant": twin.name}
    check_exercised(twin, features, answers)


def test_a_restored_tenant_remembers_its_open_decisions_and_imports(http):
    shop = Shop(http)
    ok(http.post(f"{shop.path}/history", json=[ROW]))
    first = shop.assign(decision_id="a", explain=True)
    shop.feedback("a", 1)
    twin = restored(shop, snapshot_of(shop))
    assert twin.assign(decision_id="a", explain=True) == first
    assert (twin.feedback("a", 1), twin.release("a")) == ("duplicate", "released")
    assert used(twin) == {"budget": 0, "vans": 0} != used(shop)
    assert ok(http.post(f"{twin.path}/history", json=[ROW]))["status"] == "duplicate"
    assert twin.name in ok(http.get("/tenants?limit=1000"))["tenants"]


def test_a_restore_takes_every_worker_back_and_leaves_the_keys(replicas):
    shop = Shop(replicas.first.http)
    elsewhere = through(replicas.second.http, shop)
    trade(shop, 1, seed=1)
    key = ok(shop.http.post(f"{shop.path}/keys", json={"role": "read"}))
    saved, state = snapshot_of(shop), shop.state("model")
    assert key["id"] not in str(saved)
    trade(elsewhere, 2, seed=2)
    assert shop.http.put(f"{shop.path}/snapshot", json=saved).status_code == 200
    assert elsewhere.state("model") == state
    assert [each["id"] for each in ok(shop.http.get(f"{shop.path}/keys"))["keys"]] == [key["id"]]


def test_a_snapshot_without_decisions_still_holds_learning_and_usage(http):
    shop = veteran(http)
    twin = restored(shop, ok(http.get(f"{shop.path}/snapshot?decisions=false")))
    assert twin.state("model") == shop.state("model") | {"tenant": twin.name}
    assert log_of(twin) == []


def test_what_is_not_a_snapshot_of_a_known_format_changes_nothing(http):
    shop = veteran(http)
    saved = snapshot_of(shop)
    for body, says in [
        (DOCUMENT, "not a snapshot"),
        (saved | {"format": 4, "novelty": 1}, "newer release"),
        (saved | {"used": {}}, "used: "),
        (saved | {"log": saved["log"][::-1]}, "log: "),
        ({k: v for k, v in saved.items() if k != "learned"}, "learned: "),
    ]:
        assert says in problem(http.put(f"{shop.path}/snapshot", json=body), 422)
    assert snapshot_of(shop) == saved


def places(value, path=()):
    """The path to everything in a document, taking only the first entry of each list."""
    children = value.items() if isinstance(value, dict) else ()
    for key, child in enumerate(value[:1]) if isinstance(value, list) else children:
        yield (*path, key)
        yield from places(child, (*path, key))


def damaged(saved, path, value):
    holder = copied = copy.deepcopy(saved)
    for key in path[:-1]:
        holder = holder[key]
    holder[path[-1]] = value
    return copied


def check_damage(shop, saved, path, value):
    response = shop.http.put(f"{shop.path}/snapshot", json=damaged(saved, path, value))
    if response.status_code != 422:
        ok(response)
        assert "error" not in str(
            assign_many(shop, [{"customer_type": "new", "explain": True}] * 2)
        )
        for route, fields in [("/feedback", {"reward": 1, "replace": True}), ("/release", {})]:
            answer = shop.post(route, decision_id=saved["decisions"][0]["decision_id"], **fields)
            assert answer.status_code in (200, 404, 409)
        shop.state("model", "history")
        ok(shop.http.post(f"{shop.path}/horizons", json={}))
    return response.status_code


DAMAGE = [0, -1, 2**31, 2**50, 1e-300, 1e59, 1e308, "other", [], {}, None]


def test_a_damaged_snapshot_is_refused_or_gives_a_tenant_that_works(http):
    shop = veteran(http)
    saved, chance = snapshot_of(shop), random.Random(0)
    saved |= {"decisions": saved["decisions"][-1:], "log": saved["log"][-1:]}
    paths = chance.sample([path for path in places(saved) if path[0] != "tenant"], 80)
    assert {check_damage(shop, saved, path, chance.choice(DAMAGE)) for path in paths} == {200, 422}
