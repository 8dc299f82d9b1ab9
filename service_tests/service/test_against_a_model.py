"""Any run of calls, on two workers and the real store, against books kept in plain Python."""

from collections import Counter
from dataclasses import dataclass
from decimal import Decimal

import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    Bundle,
    RuleBasedStateMachine,
    initialize,
    invariant,
    multiple,
    rule,
    run_state_machine_as_test,
)

from service_tests.support.shop import Shop, ok, problem
from service_tests.support.shopping import assign_many, snapshot_of, through

TYPES = ["new", "loyal"]
_uses = st.sampled_from([0.1, 0.3, 1, 0.000001, 2.5])
_capacities = st.sampled_from([3, 1.3, 0.3, 10**12, 0])
workers = st.integers(0, 1)
rewards = st.sampled_from([2, 0, 0.25, -1, 1000])


@st.composite
def documents(draw):
    resources = draw(st.dictionaries(st.sampled_from("ab"), _capacities, min_size=1))
    uses = st.dictionaries(st.sampled_from(sorted(resources)), _uses, min_size=1)
    products = draw(st.dictionaries(st.sampled_from("pqr"), uses, min_size=1))
    return {
        "horizon": {"periods": 1},
        "resources": {name: {"capacity": amount} for name, amount in resources.items()},
        "products": {name: {"uses": amounts} for name, amounts in products.items()},
        # Known rewards and no forecast: a customer is served whenever any product fits.
        "customer_types": {
            name: {"arrival_rate": 0, "known_rewards": dict.fromkeys(products, 1)} for name in TYPES
        },
        "policy": {"seed": 1, "rounding": "largest"},
        "feedback": {"default_reward": draw(st.sampled_from([None, 0, 3]))},
    }


def exact(amounts):
    return {name: Decimal(str(amount)) for name, amount in amounts.items()}


@dataclass
class Order:
    request: dict
    answer: dict
    horizon: int
    uses: dict
    default: float | None
    reward: float | None = None
    released: bool = False


class Books(RuleBasedStateMachine):
    orders = Bundle("orders")

    def __init__(self, clients, met):
        super().__init__()
        self.clients, self.met, self.made, self.horizon = clients, met, [], 1

    def on(self, worker):
        return through(self.clients[worker], self.shop)

    def current(self):
        return [order for order in self.made if order.horizon == self.horizon]

    def used(self, resource):
        return sum(order.uses.get(resource, 0) for order in self.current() if not order.released)

    def capacity(self):
        return exact({name: x["capacity"] for name, x in self.shop.document["resources"].items()})

    def book(self, request, answer):
        document, capacity = self.shop.document, self.capacity()
        bills = {name: exact(product["uses"]) for name, product in document["products"].items()}
        fitting = [
            name
            for name, uses in bills.items()
            if all(self.used(k) + use <= capacity[k] for k, use in uses.items())
        ]
        assert answer["product"] in [*fitting, None]
        assert (answer["reason"] == "sold_out") == (not fitting)
        self.met[answer["reason"]] += 1
        uses, default = bills.get(answer["product"], {}), document["feedback"]["default_reward"]
        request = request | {"decision_id": answer["decision_id"]}
        self.made.append(Order(request, answer, self.horizon, uses, default))
        return self.made[-1]

    @initialize(document=documents(), target=orders)
    def create(self, document):
        self.shop = Shop(self.clients[0], **document)
        return self.assign(0, "new")

    @rule(worker=workers, kind=st.sampled_from(TYPES), target=orders)
    def assign(self, worker, kind):
        request = {"customer_type": kind, "period": 1}
        return self.book(request, self.on(worker).assign(**request))

    @rule(worker=workers, kinds=st.lists(st.sampled_from(TYPES), min_size=2), target=orders)
    def assign_batch(self, worker, kinds):
        requests = [{"customer_type": kind, "period": 1} for kind in kinds]
        return multiple(*map(self.book, requests, assign_many(self.on(worker), requests)))

    @rule(worker=workers, order=orders)
    def retry(self, worker, order):
        assert self.on(worker).assign(**order.request) == order.answer
        problem(self.on(worker).post("/assign", **order.request | {"eligible": []}), 409)

    @rule(worker=workers, order=orders, reward=rewards, replace=st.booleans())
    def feedback(self, worker, order, reward, replace):
        fields = {"decision_id": order.answer["decision_id"], "reward": reward, "replace": replace}
        response = self.on(worker).post("/feedback", **fields)
        if not order.answer["product"] or not (replace or order.reward in (None, reward)):
            problem(response, 409)
            return
        assert ok(response)["status"] == ("duplicate" if order.reward == reward else "recorded")
        self.met["replaced"] += order.reward not in (None, reward)
        order.reward = reward

    @rule(worker=workers, order=orders)
    def release(self, worker, order):
        response = self.on(worker).post("/release", decision_id=order.answer["decision_id"])
        if not order.answer["product"]:
            problem(response, 409)
            return
        assert ok(response)["status"] == ("duplicate" if order.released else "released")
        self.met["released" if order.horizon == self.horizon else "released late"] += 1
        order.released = True

    @rule(document=documents())
    def update(self, document):
        self.shop.update(**document)

    @rule(worker=workers)
    def new_horizon(self, worker):
        ok(self.clients[worker].post(f"{self.shop.path}/horizons", json={}))
        self.horizon += 1

    @rule(worker=workers)
    def export_and_restore(self, worker):
        ok(self.clients[worker].put(f"{self.shop.path}/snapshot", json=snapshot_of(self.shop)))

    @invariant()
    def state_agrees(self):
        query = {"tenant": self.shop.name, "include": "model"}
        state = (
            self.clients[len(self.made) % 2].get("/state", params=query).json(parse_float=Decimal)
        )
        assert {k: (x["used"], x["remaining"]) for k, x in state["resources"].items()} == {
            k: (self.used(k), max(0, most - self.used(k))) for k, most in self.capacity().items()
        }
        current = self.current()
        reported = [order.reward for order in current if order.reward is not None]
        assert state["totals"].items() >= {
            "arrivals": len(current),
            "assigned": sum(order.answer["product"] is not None for order in current),
            "feedback": len(reported),
            "reward": sum(reported),
            "released": sum(order.released for order in current),
        }.items()  # fmt: skip
        for kind, model in state["model"].items():
            for j, product in enumerate(self.shop.document["products"]):
                counted = self.counted(kind, product)
                assert model["products"][product]["observations"] == len(counted)
                assert float(model["U_hat"][j]) == pytest.approx(sum(counted) / (1 + len(counted)))

    def counted(self, kind, product):
        rewards = [
            order.default if order.reward is None else order.reward
            for order in self.made
            if (order.request["customer_type"], order.answer["product"]) == (kind, product)
        ]
        return [reward for reward in rewards if reward is not None]


def test_capacity_is_conserved_exactly_and_each_reward_counts_once(replicas):
    met, clients = Counter(), [replicas.first.http, replicas.second.http]
    run_state_machine_as_test(
        lambda: Books(clients, met), settings=settings(max_examples=25, stateful_step_count=40)
    )
    assert (+met).keys() >= {"assigned", "sold_out", "replaced", "released", "released late"}
