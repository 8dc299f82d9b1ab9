"""What Allotter is measured against: an empty request, Vowpal Wabbit, and a plain design."""

import json
import os
import random
from functools import cache
from typing import Any

import numpy as np
from fastapi import FastAPI
from ortools.linear_solver import pywraplp
from pydantic import BaseModel
from redis.asyncio import Redis

_store: Any = Redis.from_url(os.environ["STORE_URL"])
_count = _store.register_script("return redis.call('INCR', KEYS[1])")
floor, wabbit, plain = FastAPI(), FastAPI(), FastAPI()
_PRODUCTS = [f"|a p{j}" for j in range(10)]
_awaited: dict[str, list[str]] = {}


class Arrival(BaseModel):
    """The body of /assign."""

    tenant: str
    customer_type: str = ""
    decision_id: str
    context: dict[str, float | str] | None = None


class Reward(BaseModel):
    """The body of /feedback."""

    tenant: str
    decision_id: str
    reward: float


@wabbit.put("/tenants/{tenant}")
@floor.put("/tenants/{tenant}")
async def accept_tenant() -> None:
    """The floor keeps nothing of a tenant."""


@floor.post("/assign")
async def assign_nothing(body: Arrival) -> dict[str, str | None]:
    # Every other customer is served, so that feedback flows as it does for the others.
    served = await _count([body.tenant]) % 2
    return {"decision_id": body.decision_id, "product": "p0" if served else None}


@floor.post("/feedback")
async def learn_nothing(body: Reward) -> dict[str, str]:
    await _count([f"{body.tenant}:feedback"])
    return {"status": "recorded"}


@cache
def _model() -> Any:
    from vowpalwabbit import Workspace

    return Workspace("--cb_explore_adf -q ca --quiet")


@wabbit.post("/assign")
async def predict(body: Arrival) -> dict[str, str]:
    """The floor, with a model that lives in this process and knows no budget."""
    await _count([body.tenant])
    fields = (body.context or {}).items()
    shared = " ".join(f"{k}={x}" if isinstance(x, str) else f"{k}:{x}" for k, x in fields)
    lines = [f"shared |c {shared}", *_PRODUCTS]
    chances = _model().predict(lines)
    [product] = random.choices(range(len(chances)), chances)
    lines[product + 1] = f"0:{{}}:{chances[product]} {_PRODUCTS[product]}"
    _awaited[body.decision_id] = lines
    return {"decision_id": body.decision_id, "product": f"p{product}"}


@wabbit.post("/feedback")
async def teach(body: Reward) -> dict[str, str]:
    await _count([f"{body.tenant}:feedback"])
    _model().learn([line.format(-body.reward) for line in _awaited.pop(body.decision_id)])
    return {"status": "recorded"}


@plain.put("/tenants/{tenant}")
async def create(tenant: str, document: dict[str, Any]) -> None:
    products, resources = document["products"].values(), document["resources"]
    shape = len(document["customer_types"]), len(products)
    state = {
        "arrivals_left": document["horizon"]["arrivals"],
        "left": [resource["capacity"] for resource in resources.values()],
        "uses": [[product["uses"].get(name, 0) for name in resources] for product in products],
        "features": [product["features"] for product in products],
        "counts": np.zeros(shape).tolist(),
        "sums": np.zeros(shape).tolist(),
    }
    await _store.set(tenant, json.dumps(state))


def _shares(state: dict[str, Any], kind: int) -> list[float]:
    """The share of this type that the upper-confidence LP gives to each product."""
    y, counts = np.array(state["features"]), np.array(state["counts"])
    inverse = np.linalg.inv(np.eye(y.shape[1]) + np.einsum("ij,jd,je->ide", counts, y, y))
    estimates = np.einsum("ide,ie->id", inverse, np.array(state["sums"]) @ y) @ y.T
    bounds = estimates + np.sqrt(np.einsum("jd,ide,je->ij", y, inverse, y))

    solver, demand = pywraplp.Solver.CreateSolver("GLOP"), state["arrivals_left"] / len(counts)
    stock, objective = [solver.Constraint(0, left) for left in state["left"]], solver.Objective()
    amounts = [[solver.NumVar(0, demand, "") for _ in y] for _ in counts]
    for row, values in zip(amounts, bounds.tolist(), strict=True):
        customers = solver.Constraint(0, demand)
        for amount, value, uses in zip(row, values, state["uses"], strict=True):
            objective.SetCoefficient(amount, value)
            customers.SetCoefficient(amount, 1)
            for resource, use in zip(stock, uses, strict=True):
                if use:
                    resource.SetCoefficient(amount, use)
    objective.SetMaximization()
    solver.Solve()
    return [amount.solution_value() / demand for amount in amounts[kind]]


@plain.post("/assign")
async def assign(body: Arrival) -> dict[str, str | None]:
    kind = int(body.customer_type[1:])

    async def attempt(pipe: Any) -> int | None:
        state = json.loads(await pipe.get(body.tenant))
        shares = _shares(state, kind)
        [product] = random.choices([*range(len(shares)), None], [*shares, max(0, 1 - sum(shares))])
        state["arrivals_left"] -= 1
        if product is not None:
            state["left"] = (np.array(state["left"]) - state["uses"][product]).tolist()
        pipe.multi()
        pipe.set(body.tenant, json.dumps(state))
        pipe.set(body.decision_id, json.dumps([kind, product]), ex=86_400)
        return product

    product = await _store.transaction(attempt, body.tenant, value_from_callable=True)
    return {"decision_id": body.decision_id, "product": None if product is None else f"p{product}"}


@plain.post("/feedback")
async def learn(body: Reward) -> dict[str, str]:
    async def attempt(pipe: Any) -> None:
        state, (kind, product) = map(json.loads, await pipe.mget(body.tenant, body.decision_id))
        state["counts"][kind][product] += 1
        state["sums"][kind][product] += body.reward
        pipe.multi()
        pipe.set(body.tenant, json.dumps(state))

    await _store.transaction(attempt, body.tenant)
    return {"status": "recorded"}
