import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import pytest

from service_tests.support.server import wait_for
from service_tests.support.shop import DOCUMENT, Shop, problem
from service_tests.support.shopping import assign_many, learned, reward_many, stall, through, used


def stock(shop):
    resource = shop.state()["resources"]["stock"]
    return resource["capacity"], resource["used"], resource["remaining"]


def test_raised_capacity_keeps_what_was_used(http):
    shop = stall(http, capacity=100)
    assign_many(shop, 40)
    shop.update(resources={"stock": {"capacity": 150}})
    assert stock(shop) == (150, 40, 110)


def test_capacity_cut_below_what_is_used_just_stops_sales(replicas):
    shop = stall(replicas.first.http, capacity=100)
    first, second, _ = assign_many(shop, 3)
    through(replicas.second.http, shop).update(resources={"stock": {"capacity": 2}})
    assert shop.assign()["reason"] == "sold_out"
    assert stock(shop) == (2, 3, 0)
    shop.release(first["decision_id"])
    assert shop.assign()["reason"] == "sold_out"
    shop.release(second["decision_id"])
    assert shop.assign()["reason"] == "assigned"


def test_a_release_gives_back_what_was_really_used(http):
    shop = stall(http, capacity=100, use=7)
    shop.assign(decision_id="before")
    resources = {"vans": {"capacity": 9}, "stock": {"capacity": 100}}
    shop.update(resources=resources, products={"item": {"uses": {"stock": 2, "vans": 1}}})
    shop.assign()
    shop.release("before")
    assert used(shop) == {"stock": 2, "vans": 1}


def test_a_decision_is_settled_after_all_it_names_was_retired(http):
    shop = stall(http)
    first = shop.document
    assign_many(shop, [{"customer_type": "new", "decision_id": name} for name in "ab"])
    shop.update(resources={}, products={"other": {}}, customer_types={"someone": {}})
    problem(shop.post("/assign", customer_type="new"), 422)
    assert (shop.feedback("a", 4), shop.release("a")) == ("recorded", "released")
    shop.update(**first)
    assert (used(shop), learned(shop, "item")["observations"]) == ({"stock": 1}, 1)


def test_learning_follows_names_through_new_order_features_and_policy(http):
    shop = Shop(http)
    for product, reward in [("coupon", 2), ("express", 6)]:
        decisions = assign_many(shop, [{"customer_type": "new", "eligible": [product]}] * 20)
        reward_many(shop, decisions, {product: reward}.get)
    shop.update(
        products={"express": {"features": [1, 0]}, "coupon": {"features": [0, 1]}},
        customer_types={"loyal": {}, "new": {}},
        policy={"confidence": "paper"},
    )
    for product, reward in [("coupon", 2), ("express", 6)]:
        count, estimate = map(learned(shop, product).get, ("observations", "estimate"))
        assert count >= 10
        assert estimate == pytest.approx(reward * count / (1 + count))


def test_a_new_product_is_explored_and_wins_if_it_is_better(http):
    shop = Shop(http, products={"coupon": {}}, customer_types={"new": {}}, policy={"seed": 1})
    reward_many(shop, assign_many(shop, 300), lambda _: 1)
    shop.update(products={"coupon": {}, "novelty": {}})
    for _ in range(5):
        decisions = assign_many(shop, 10)
        reward_many(shop, decisions, {"coupon": 1, "novelty": 2}.get)
    assert {each["product"] for each in decisions} == {"novelty"}


def test_updates_under_traffic_lose_no_call_and_miscount_nothing(replicas):
    products = {f"p{n}": {"uses": {"budget": n}} for n in range(1, 8)}
    resources = {"budget": {"capacity": 10**7}}
    shop = Shop(
        replicas.first.http,
        horizon={"arrivals": 10**6},
        resources=resources,
        products=products,
    )
    done, given = threading.Event(), []

    def call(n):
        mine = through(replicas[n % 2].http, shop)
        while not done.is_set():
            decision = mine.assign()
            mine.feedback(decision["decision_id"], 1)
            given.append(decision["product"])

    with ThreadPoolExecutor(6) as pool:
        callers = [pool.submit(call, n) for n in range(6)]
        try:
            for name, product in products.items():
                kinds = dict(reversed(shop.document["customer_types"].items()))
                shop.update(products={name: product}, customer_types=kinds)
                wait_for(lambda name=name: name in given or any(c.done() for c in callers))
        finally:
            done.set()
    for caller in callers:
        caller.result()
    assert used(shop) == {"budget": sum(int(name[1:]) for name in given)}
    shop.update(products=products, customer_types=DOCUMENT["customer_types"])
    assert {name: learned(shop, name)["observations"] for name in products} == Counter(given)
