"""Requests that differ from their type: context, scores, known rewards and uses."""

import random
from decimal import Decimal
from types import SimpleNamespace

import pytest

from service_tests.support.server import wait_for
from service_tests.support.shop import Shop, ok, problem
from service_tests.support.shopping import (
    assign_many,
    log_of,
    outcomes,
    restored,
    snapshot_of,
    through,
    used,
)


def untyped(http, **fields):
    shop = Shop(http)
    shop.document = {"horizon": {"arrivals": 3000}, "products": {"tea": {}, "coffee": {}}}
    shop.update(**fields)
    return shop


def play(shops, turns, request_of, reward_of, seed=0):
    """Twenty customers a turn. Returns each one's request and decision."""
    draw, played = random.Random(seed), []
    for turn in range(turns):
        shop, requests = shops[turn % len(shops)], [request_of(draw) for _ in range(20)]
        decisions = assign_many(shop, requests)
        rewards = [
            {
                "decision_id": each["decision_id"],
                "reward": reward_of(request, each["product"], draw),
            }
            for request, each in zip(requests, decisions, strict=True)
            if each["product"]
        ]
        assert all(
            "status" in each
            for each in ok(shop.post("/feedback/batch", requests=rewards))["results"]
        )
        played += zip(requests, decisions, strict=True)
    return played


def visitor(draw):
    """Only `age` matters. The others are useless, unique, huge, or of changing kind."""
    context = {
        "age": draw.uniform(18, 80),
        "id": str(draw.random()),
        "spent": draw.paretovariate(0.1),
    }
    return {"context": context | {"<b>code": draw.choice([1, "one", True, None])}}


def wanted(request):
    return "coffee" if 35 < request["context"]["age"] < 60 else "tea"


def taste(request, product, draw):
    return (product == wanted(request)) + draw.gauss(0, 0.3)


def hits(played):
    return sum(decision["product"] == wanted(request) for request, decision in played) / len(played)


@pytest.fixture(scope="module")
def taught(server):
    """One test goes on with the shop, so the others get its state and snapshot from before."""
    shop = untyped(server.http, policy={"seed": 1})
    played = play([shop], 30, visitor, taste)
    return SimpleNamespace(shop=shop, played=played, state=shop.state(), saved=snapshot_of(shop))


def test_a_bend_in_one_field_is_found_among_useless_ones(taught):
    assert hits(taught.played[-200:]) > 0.85
    context = taught.state["context"]
    assert context["fields"][0] == {
        "name": "age",
        "kind": "number",
        "missing": 0,
        "importance": pytest.approx(1, abs=0.15),
    }
    assert {"id", "<b>code"} <= {each["name"] for each in context["fields"]}
    served = [each["expected_reward"] for _, each in taught.played if each["product"]]
    bins = context["calibration"]
    assert sum(each["decisions"] for each in bins) == context["examples"]
    predicted = sum(each["predicted"] * each["decisions"] for each in bins)
    assert predicted == pytest.approx(sum(served[: context["examples"]]), rel=1e-4)
    assert bins[-1]["observed"] == pytest.approx(1, abs=0.15)


def test_an_explanation_names_the_field_that_moved_the_estimate(taught):
    shop = restored(taught.shop, taught.saved)
    young = shop.assign(None, context={"age": 22, "spent": 3}, explain=True)["explanation"]
    assert young["tea"]["estimate"] > young["coffee"]["estimate"] + 0.5
    assert young["tea"]["fields"]["age"] > 0.2 > -0.2 > young["coffee"]["fields"]["age"]


def test_a_restored_tenant_goes_on_as_the_original_does(taught):
    twin = restored(taught.shop, taught.saved)
    first, second = (play([each], 6, visitor, taste, seed=5) for each in (taught.shop, twin))
    assert outcomes(d for _, d in first) == outcomes(d for _, d in second)
    assert hits(first) > 0.85
    # The model is fitted anew on the way, from the examples that the snapshot held.
    assert twin.state()["context"] == taught.shop.state()["context"] != taught.state["context"]


def test_two_workers_share_a_model_that_is_fitted_beside_their_calls(replicas):
    shop = untyped(
        replicas.first.http,
        horizon={"arrivals": 30_000},
        resources={"beans": {"capacity": 15_000}},
        products={"tea": {}, "coffee": {"uses": {"beans": 1}}},
    )
    played = play([shop, through(replicas.second.http, shop)], 70, visitor, taste)
    assert hits(played[-200:]) > 0.85
    wait_for(
        lambda: shop.assign(None, **visitor(random)) and shop.state()["context"]["examples"] > 1000
    )


def test_imported_rows_teach_from_the_first_call_until_they_are_undone(http):
    shop, draw = untyped(http, policy={"seed": 1}), random.Random(0)
    rows = [visitor(draw) | {"product": draw.choice(["tea", "coffee"])} for _ in range(600)]
    rows = [row | {"reward": taste(row, row["product"], draw)} for row in rows]
    ok(http.post(f"{shop.path}/history?import_id=old", json={"rows": rows}))
    requests = [visitor(draw) for _ in range(100)]
    assert hits(list(zip(requests, assign_many(shop, requests), strict=True))) > 0.85
    ok(http.delete(f"{shop.path}/history?import_id=old"))
    assert hits(list(zip(requests, assign_many(shop, requests), strict=True))) < 0.7


@pytest.mark.parametrize(
    ("score", "weight"),
    [(lambda truth: truth, (0.8, 1.2)), (lambda truth: 500 + 100 * truth, (0.008, 0.012))],
    ids=["good", "miscalibrated"],
)
def test_scores_are_believed_at_first_and_then_as_far_as_they_prove_right(http, score, weight):
    truths = {}

    def request_of(draw):
        truth = {"tea": draw.random(), "coffee": draw.random()}
        truths[name := str(draw.random())] = truth
        return {"decision_id": name, "scores": {p: score(x) for p, x in truth.items()}}

    shop = untyped(http, policy={"seed": 1})
    played = play(
        [shop], 25, request_of, lambda r, p, draw: truths[r["decision_id"]][p] + draw.gauss(0, 0.2)
    )
    right = [d["product"] == max(t := truths[d["decision_id"]], key=t.get) for _, d in played]
    assert played[0][1]["expected_reward"] == max(played[0][0]["scores"].values())
    assert sum(right[:100]) / 100 >= 0.85
    assert weight[0] < shop.state()["context"]["score_weight"] < weight[1]


def test_useless_scores_are_followed_at_first_and_then_give_way_to_the_rewards(http):
    means, shop = {"tea": 0.3, "coffee": 0.6}, untyped(http, policy={"seed": 1})
    played = play(
        [shop],
        25,
        lambda draw: {"scores": {product: draw.random() for product in means}},
        lambda request, product, draw: draw.gauss(means[product], 0.2),
    )
    assert all(d["product"] == max(r["scores"], key=r["scores"].get) for r, d in played[:20])
    late = [d["expected_reward"] for _, d in played[-100:] if d["product"] == "coffee"]
    assert len(late) >= 95  # The scores favour it half of the time.
    assert late == pytest.approx([means["coffee"]] * len(late), abs=0.1)
    assert abs(shop.state()["context"]["score_weight"]) < 0.15


def test_a_requests_own_rewards_and_uses_decide_and_capacity_stays_hard(http):
    shop = untyped(
        http,
        horizon={"arrivals": 600},
        resources={"budget": {"capacity": 300.5}},
        products={"ad": {"uses": {"budget": 1}}},
    )
    draw = random.Random(0)
    offers = [(draw.random(), round(draw.uniform(0.5, 3), 2)) for _ in range(600)]
    requests = [
        {"known_rewards": {"ad": x}, "uses": {"ad": {"budget": cost}}} for x, cost in offers
    ]
    decisions = assign_many(shop, requests)
    taken = [offer for offer, each in zip(offers, decisions, strict=True) if each["product"]]
    spent = sum(Decimal(str(cost)) for _, cost in taken)
    assert used(shop) == {"budget": spent} and 295 < spent <= 300.5

    best, left = 0, 300.5
    for reward, cost in sorted(offers, key=lambda offer: -offer[0] / offer[1]):
        best, left = best + reward * min(1, left / cost), max(0, left - cost)
    assert sum(reward for reward, _ in taken) > 0.97 * best
    shop.release(next(each for each in decisions if each["product"])["decision_id"])
    assert used(shop) == {"budget": spent - Decimal(str(taken[0][1]))}


@pytest.mark.parametrize(
    ("fields", "path"),
    [
        ({"context": {"cart": {"size": 1}}}, "context.cart"),
        ({"context": {"tags": ["a"]}}, "context.tags"),
        ({"context": {"note": "x" * 5000}}, "context.note"),
        ({"context": {f"f{n}": n for n in range(257)}}, "context"),
        ({"scores": {"cofee": 1}}, 'Did you mean "coffee"'),
        ({"uses": {"tea": {"cups": 1}}}, "uses.tea"),
        ({"at": "2027-01-01T00:00:00Z"}, "at:"),
    ],
)
def test_a_bad_request_names_its_field_and_changes_nothing(http, fields, path):
    shop = untyped(http)
    assert path in problem(shop.post("/assign", **fields), 422)
    assert shop.state()["totals"]["arrivals"] == 0


def test_a_retry_must_repeat_the_context_and_a_tenant_can_keep_it_out_of_its_log(http):
    shop = untyped(http)
    first = shop.assign(None, decision_id="a", context={"age": 30, "city": "Bonn"})
    assert shop.assign(None, decision_id="a", context={"city": "Bonn", "age": 30}) == first
    problem(shop.post("/assign", decision_id="a", context={"age": 31, "city": "Bonn"}), 409)
    shop.update(log={"context": False})
    shop.assign(None, context={"city": "Kiel"})
    assert [each.get("context") for each in log_of(shop)] == [{"age": 30, "city": "Bonn"}, None]
    assert "Kiel" not in str(snapshot_of(shop))
