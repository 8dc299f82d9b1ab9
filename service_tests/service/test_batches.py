from service_tests.support.shop import Shop, ok, problem
from service_tests.support.shopping import assign_many, stall, used


def one_by_one(shop, route, requests):
    responses = [shop.post(route, **request) for request in requests]
    return [each.json() if each.is_success else {"error": each.json()} for each in responses]


def test_a_batch_answers_as_single_calls_would_errors_included(http):
    single, batched = (Shop(http, policy={"seed": 3}, feedback={"max_reward": 9}) for _ in "12")
    for turn in range(3):
        arrivals = [
            {"customer_type": ("new", "loyal")[n % 2], "decision_id": f"{turn}-{n}"}
            for n in range(12)
        ]
        arrivals[3:3] = [
            arrivals[0],
            arrivals[0] | {"customer_type": "loyal"},
            {"customer_type": "nwe"},
            {"customer_type": 5},
            {"customer_type": "new", "decision_id": f"{turn}-none", "eligible": []},
            {"customer_type": "new", "decision_id": f"{turn}-why", "explain": True},
        ]
        expected = one_by_one(single, "/assign", arrivals)
        assert assign_many(batched, arrivals) == expected
        assert [each["error"]["status"] for each in expected if "error" in each] == [409, 422, 422]

        rewards = [{"decision_id": f"{turn}-{n}", "reward": n % 5} for n in range(12)]
        rewards[2:2] = [
            rewards[0],
            rewards[0] | {"reward": 7},
            rewards[0] | {"reward": 7, "replace": True},
            rewards[5] | {"reward": 10},
            {"decision_id": f"{turn}-none", "reward": 1},
            {"decision_id": "unheard-of", "reward": 1},
        ]
        expected = one_by_one(single, "/feedback", rewards)
        assert ok(batched.post("/feedback/batch", requests=rewards))["results"] == expected
        statuses = [each["error"]["status"] for each in expected if "error" in each]
        assert statuses == [409, 422, 409, 404]
    assert batched.state("model") == single.state("model") | {"tenant": batched.name}


def test_a_full_batch_sells_out_and_ends_its_horizon_on_the_way(http):
    shop = stall(http, capacity=300, horizon={"arrivals": 700})
    reasons = [each["reason"] for each in assign_many(shop, 1000)]
    assert reasons == ["assigned"] * 300 + ["sold_out"] * 400 + ["horizon_over"] * 300
    assert used(shop) == {"stock": 300}


def test_a_batch_may_be_empty_but_not_over_a_thousand(http):
    shop = Shop(http)
    assert assign_many(shop, 0) == []
    for route in ("/assign/batch", "/feedback/batch"):
        response = shop.post(route, requests=[{"customer_type": "new"}] * 1001)
        assert "at most 1,000" in problem(response, 413)
    assert shop.state()["totals"]["arrivals"] == 0
