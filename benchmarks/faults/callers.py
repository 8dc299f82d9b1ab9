"""Concurrent callers that send each call until it is answered, and note what they are told."""

import http.client
import itertools
import json
import random
import threading
import time
from collections import Counter, defaultdict
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any, Self

from benchmarks.faults.node import HOST, until
from benchmarks.faults.tenants import USES, Tenant, tenant_for

_GIVE_UP_SECONDS = 120
_REPEATED = 0.1  # the share of answers that a caller treats as lost on their way


@dataclass
class Order:
    """What was acknowledged about one customer."""

    request: dict[str, Any]
    answer: dict[str, Any]
    rewards: list[Decimal] = field(default_factory=list)  # its parts
    used: dict[str, Decimal] = field(default_factory=dict)  # the costs that were settled
    released: bool = False

    @property
    def reward(self) -> Decimal | None:
        return sum(self.rewards, Decimal(0)) if self.rewards else None

    def uses(self, product: str) -> dict[str, Decimal]:
        own = self.request.get("uses", {}).get(product, {})
        return USES[product] | {name: Decimal(amount) for name, amount in own.items()}

    def holdings(self) -> dict[str, Decimal]:
        product = self.answer["product"]
        return self.uses(product) | self.used if product and not self.released else {}


@dataclass
class Journal:
    """What all callers were told."""

    orders: dict[Tenant, list[Order]] = field(default_factory=lambda: defaultdict(list))
    findings: list[tuple[str, str]] = field(default_factory=list)  # a kind and a description
    retries: Counter[str] = field(default_factory=Counter)  # by cause

    def decisions(self) -> int:
        return sum(map(len, list(self.orders.values())))


class Line:
    """One caller's connection."""

    def __init__(self, port: int) -> None:
        self._connection = http.client.HTTPConnection(HOST, port, timeout=60)
        self.retries: Counter[str] = Counter()

    def send(self, method: str, path: str, body: object = None) -> tuple[int, Any]:
        """The first answer that is neither a 503 nor a batch with one in it."""
        deadline = time.monotonic() + _GIVE_UP_SECONDS
        text = None if body is None else json.dumps(body).encode()
        while time.monotonic() < deadline:
            try:
                self._connection.request(method, path, text, {"content-type": "application/json"})
                response = self._connection.getresponse()
                answer = json.loads(response.read(), parse_float=Decimal)
            except (OSError, http.client.HTTPException):
                self.retries["no answer"] += 1
                self.hang_up()
            else:
                errors = [each.get("error", {}) for each in answer.get("results", ())]
                if 503 not in {response.status, *(error.get("status") for error in errors)}:
                    return response.status, answer
                self.retries["503"] += 1
            time.sleep(0.05)
        raise TimeoutError(f"{method} {path} was not answered in {_GIVE_UP_SECONDS} s")

    def hang_up(self) -> None:
        self._connection.close()


def _report(order: Order, part: str | None, chance: random.Random) -> dict[str, Any]:
    # Sixty-fourths add up exactly, so that one reward too many cannot hide in rounding.
    report = {"decision_id": order.request["decision_id"], "reward": chance.randint(1, 640) / 64}
    if part:
        report["part"] = part
    if part == "purchase" and chance.random() < 0.5:
        report["used"] = {"stock": chance.randint(0, 6) / 64}  # Less than any product takes.
    return report


class Callers:
    """They call for the length of a `with` block, and finish the visits that they have begun."""

    def __init__(self, port: int, count: int, seed: int) -> None:
        self.journal = Journal()
        self._port, self._count, self._seed = port, count, seed
        self._visits = itertools.count()
        self._created: set[Tenant] = set()
        self._stopping = threading.Event()

    def __enter__(self) -> Self:
        self._threads = ThreadPoolExecutor(self._count)
        self._running = [self._threads.submit(self._call) for _ in range(self._count)]
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        self._threads.shutdown()
        for caller in self._running:
            self.journal.retries += caller.result()

    def await_decisions(self, count: int) -> None:
        goal = self.journal.decisions() + count
        until(
            lambda: self.journal.decisions() >= goal or any(each.done() for each in self._running),
            "the service to answer again",
        )

    def _call(self) -> Counter[str]:
        line = Line(self._port)
        try:
            while not self._stopping.is_set():
                visit = next(self._visits)
                self._visit(line, visit, random.Random(f"{self._seed}-{visit}"))
                if visit % 7 == 0:
                    line.hang_up()  # Or the callers would all end up with the oldest worker.
        finally:
            line.hang_up()
        return line.retries

    def _visit(self, line: Line, visit: int, chance: random.Random) -> None:
        tenant = tenant_for(visit)
        if tenant not in self._created:
            line.send("PUT", f"/tenants/{tenant.name}", tenant.document())
            self._created.add(tenant)

        def post(route: str, items: list[dict[str, Any]]) -> list[dict[str, Any]]:
            first = self._post(line, tenant, route, items)
            if chance.random() < _REPEATED:
                line.retries["answer thrown away"] += 1
                again = self._post(line, tenant, route, items)
                expected = first if route == "/assign" else [{"status": "duplicate"}] * len(items)
                if again != expected:
                    self.journal.findings.append(("changed", f"{items}: {first}, then {again}"))
            return first

        requests = [tenant.request(visit, n, chance) for n in range(chance.choice([1, 1, 1, 5]))]
        answers = zip(requests, post("/assign", requests), strict=True)
        orders = [Order(request, answer) for request, answer in answers if "reason" in answer]
        self.journal.orders[tenant] += orders
        served = [order for order in orders if order.answer["product"]]
        for part in ("click", "purchase") if tenant.cap_seconds else (None,):
            rewarded = [order for order in served if chance.random() < 0.8]
            reports = [_report(order, part, chance) for order in rewarded]
            receipts = post("/feedback", reports)
            for order, report, receipt in zip(rewarded, reports, receipts, strict=True):
                if "type" not in receipt:
                    order.rewards.append(Decimal(report["reward"]))
                    order.used |= {name: Decimal(x) for name, x in report.get("used", {}).items()}
        for order in served:
            if chance.random() < tenant.released:
                (receipt,) = post("/release", [{"decision_id": order.request["decision_id"]}])
                order.released = "type" not in receipt

    def _post(
        self, line: Line, tenant: Tenant, route: str, items: list[dict[str, Any]]
    ) -> list[dict[str, Any]]:
        """An answer or a problem for each item. Several go as a batch."""
        if not items:
            return []
        body, batch = ({"requests": items}, "/batch") if len(items) > 1 else (items[0], "")
        _, answer = line.send("POST", route + batch, {"tenant": tenant.name, **body})
        results = [each.get("error", each) for each in answer.get("results", [answer] * len(items))]
        for result in results:
            if "type" in result:
                kind = "lost" if result["status"] == 404 else "error"
                self.journal.findings.append((kind, f"{tenant.name} {route}: {result['detail']}"))
        return results
