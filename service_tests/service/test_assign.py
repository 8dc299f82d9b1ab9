import itertools
from collections import Counter
from decimal import Decimal

import pytest

from service_tests.support.server import wait_for
from service_tests.support.shop import Shop, ok, problem
from service_tests.support.shopping import assign_many, log_of, reward_many, stall, used


def airline(http, **fields):
    """1,000 customers for 250 seats in first class (fare 10) and 500 in economy (fare 4)."""
    return Shop(
        http,
        resources={"front": {"capacity": 250}, "back": {"capacity": 500}},
        products={"first": {"uses": {"front": 1}}, "economy": {"uses": {"back": 1}}},
        customer_types={"new": {"known_rewards": {"first": 10, "economy": 4}}},
        **fields,
    )


def test_an_assignment_takes_what_its_product_uses(http):
    shop = Shop(http)
    decision = shop.assign()
    assert decision.keys() == {"decision_id", "product", "reason", "probability", "expected_reward"}
    assert decision["reason"] == "assigned"
    assert used(shop) == {"vans": 0} | shop.document["products"][decision["product"]]["uses"]


def test_a_tenth_fits_three_times_in_three_tenths(http):
    shop = stall(http, capacity=0.3, use=0.1)
    decisions = [shop.assign() for _ in range(4)]
    assert [each["reason"] for each in decisions] == ["assigned"] * 3 + ["sold_out"]
    assert (decisions[3]["product"], decisions[3]["probability"]) == (None, 1)
    assert used(shop) == {"stock": Decimal("0.3")}
    totals = shop.state()["totals"]
    assert (totals["arrivals"], totals["assigned"], totals["refused"]) == (4, 3, 1)


def test_a_millionth_counts_beside_a_trillion(http):
    products = {"all": {"uses": {"stock": 10**12 - 1}}, "crumb": {"uses": {"stock": 0.000001}}}
    kinds = {name: {"arrival_rate": 0, "products": [name]} for name in products}
    shop = stall(http, 10**12, horizon={"periods": 1}, products=products, customer_types=kinds)
    assert [shop.assign(name, period=1)["product"] for name in products] == ["all", "crumb"]
    assert used(shop) == {"stock": Decimal("999999999999.000001")}


def test_capacity_is_held_back_for_a_customer_who_pays_more(http):
    kinds = {
        "new": {"arrival_rate": 1, "known_rewards": {"item": 1}},
        "rich": {"arrival_rate": 1, "known_rewards": {"item": 9}},
    }
    shop = stall(http, capacity=100, customer_types=kinds)
    decision = shop.assign()
    assert (decision["reason"], decision["probability"]) == ("held_back", 1)
    assert shop.state()["resources"]["stock"]["shadow_price"] == pytest.approx(9, rel=1e-5)


def test_a_product_that_does_not_pay_is_held_back(http):
    shop = stall(http, 10**6, customer_types={"new": {"known_rewards": {"item": -1}}})
    assert shop.assign()["reason"] == "held_back"


def test_a_type_is_given_only_its_own_products(http):
    shop = Shop(http, customer_types={"new": {"products": ["coupon"]}, "barred": {"products": []}})
    assert {each["product"] for each in assign_many(shop, 30)} == {"coupon"}
    assert shop.assign("barred")["reason"] == "none_eligible"
    assert shop.assign(eligible=["express"])["reason"] == "none_eligible"
    assert shop.assign(eligible=[])["reason"] == "none_eligible"


def test_an_explanation_gives_the_plan_that_was_drawn_from(http):
    decision = airline(http).assign(explain=True)
    # Both cabins bind and customers are left over, so each seat is priced at its fare.
    for product, fare, share in [("first", 10, 0.25), ("economy", 4, 0.5)]:
        expected = {"estimate": fare, "upper_bound": fare, "cost": fare, "probability": share}
        told = {field: decision["explanation"][product][field] for field in expected}
        assert told == pytest.approx(expected, rel=1e-5)
    chance, fare = {"first": (0.25, 10), "economy": (0.5, 4), None: (0.25, 0)}[decision["product"]]
    assert (decision["probability"], decision["expected_reward"]) == (pytest.approx(chance), fare)


def test_what_was_planned_for_an_excluded_product_goes_to_one_that_covers_its_cost(http):
    decision = airline(http).assign(eligible=["economy"], explain=True)
    told = {name: (x["eligible"], x["probability"]) for name, x in decision["explanation"].items()}
    assert told == {"first": (False, 0), "economy": (True, pytest.approx(0.75))}


def test_outcomes_under_eligible_come_as_often_as_their_probability_says(http):
    shop = airline(http, policy={"seed": 1})
    request = {"customer_type": "new", "eligible": ["economy"], "explain": True}
    decisions = assign_many(shop, [request] * 400)
    chances = [each["explanation"]["economy"]["probability"] for each in decisions]
    for decision, chance in zip(decisions, chances, strict=True):
        own = chance if decision["product"] else 1 - chance
        assert decision["probability"] == pytest.approx(own, abs=1e-6)
    served = Counter(each["product"] for each in decisions)
    assert served.keys() == {"economy", None}
    assert abs(served["economy"] - sum(chances)) < 4 * sum(p * (1 - p) for p in chances) ** 0.5


def test_largest_rounding_takes_the_likeliest_outcome_for_certain(http):
    decision = airline(http, policy={"rounding": "largest"}).assign()
    assert (decision["product"], decision["probability"]) == ("economy", 1)


def test_a_retry_returns_the_first_answer_and_uses_nothing(http):
    shop = Shop(http)
    first = shop.assign(decision_id="order", eligible=["coupon", "express"], explain=True)
    shop.feedback("order", 5)
    before = shop.state("model")
    assert shop.assign(decision_id="order", eligible=["express", "coupon"], explain=True) == first
    assert shop.state("model") == before


def test_a_retry_outlives_the_horizon_and_its_customer_type(http):
    shop = Shop(http)
    first = shop.assign(decision_id="order")
    ok(http.post(f"{shop.path}/horizons", json={}))
    shop.update(customer_types={"loyal": {}})
    assert shop.assign(decision_id="order") == first
    assert shop.state()["totals"]["arrivals"] == 0


@pytest.mark.parametrize("change", [{"customer_type": "loyal"}, {"eligible": []}, {"period": 2}])
def test_an_id_used_for_another_request_is_a_conflict(http, change):
    shop = Shop(http, horizon={"periods": 5})
    request = {"customer_type": "new", "decision_id": "order", "period": 1}
    shop.assign(**request)
    before = shop.state()
    assert "decision_id" in problem(shop.post("/assign", **request | change), 409)
    assert shop.state() == before


@pytest.mark.parametrize(
    ("fields", "detail"),
    [
        (
            {"customer_type": "Loyl"},
            'customer_type: no customer type named "Loyl". Did you mean "loyal"?',
        ),
        ({"eligible": ["cupon"]}, 'eligible: no product named "cupon". Did you mean "coupon"?'),
        ({"explian": True}, 'body: no field named "explian". Did you mean "explain"?'),
    ],
)
def test_an_unknown_name_is_answered_with_the_nearest(http, fields, detail):
    shop = Shop(http)
    assert problem(shop.post("/assign", **{"customer_type": "new"} | fields), 422) == detail
    assert shop.state()["totals"]["arrivals"] == 0


_POLICIES = [
    *({"algorithm": name} for name in ("re-ucb", "ucb", "re-sep", "sep", "re-ts")),
    *({"confidence": name} for name in ("paper", "paper-literal")),
    {"optimism": "joint"},
    {"rounding": "largest"},
]


@pytest.mark.parametrize("policy", _POLICIES, ids=str)
def test_every_policy_can_be_chosen_live_and_prefers_the_better_product(http, policy):
    shop = Shop(http, horizon={"arrivals": 300}, customer_types={"new": {}})
    shop.assign()
    shop.update(policy=policy | {"seed": 1}, resources={k: {"capacity": 600} for k in used(shop)})
    noise = itertools.cycle([-1, 0, 1])
    for _ in range(10):
        decisions = assign_many(shop, 15)
        reward_many(shop, decisions, lambda product: 1000 * (product == "express") + next(noise))
    assert Counter(each["product"] for each in decisions)["express"] >= 13


def test_over_the_rate_limit_a_new_decision_is_refused_and_a_retry_is_not(replicas):
    shop = Shop(replicas.first.http, rate_limit={"per_second": 0.01, "burst": 3})
    first = shop.assign()
    results = assign_many(shop, 3)
    assert ["error" in each for each in results] == [False, False, True]
    assert results[2]["error"]["status"] == 429

    shop.http = replicas.second.http
    response = shop.post("/assign", customer_type="new")
    assert "rate_limit" in problem(response, 429)
    assert response.headers["retry-after"] == "100"
    assert shop.assign(decision_id=first["decision_id"]) == first
    assert shop.feedback(first["decision_id"], 1) == "recorded"
    assert shop.state()["totals"]["arrivals"] == 3
    assert [entry["event"] for entry in log_of(shop)] == ["decision"] * 3 + ["reward"]


def test_the_rate_limit_refills_with_time(http):
    shop = Shop(http, rate_limit={"per_second": 10, "burst": 1})
    assert any("error" in each for each in assign_many(shop, 200))
    wait_for(lambda: shop.post("/assign", customer_type="new").is_success)
