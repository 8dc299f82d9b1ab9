"""One tenant's life: any calls and changes, each checked against the books.

A new feature joins with its fields in documents.py or calls.py, its rules in books.py, and, if it
has a route, a rule here.
"""

import json
import time
import uuid
from concurrent.futures import ThreadPoolExecutor

from hypothesis import note
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule

from service_tests.stateful import calls, documents
from service_tests.stateful.books import Books
from service_tests.stateful.calendar import DAY, HOUR
from service_tests.stateful.documents import PRODUCTS, RESOURCES, one_of
from service_tests.support.shop import ok

_workers = st.integers(0, 1)
_crowds = st.lists(calls.arrivals, min_size=2, max_size=8)
_reports = st.lists(st.tuples(calls.orders, calls.reports), min_size=1, max_size=6)
_of_usage = one_of("resources", "removal", "charging", "holdout", "products", "clock").flatmap(
    documents.EDITS.get
)
_JSON = {"Content-Type": "application/json"}


def _pass_any_boundary():
    """The books and the store must be on the same side of each full and half hour."""
    if (left := -time.time() % 1800) < 5:
        time.sleep(left + 0.1)


def _facts(state):
    """All of /state that does not move with real time."""
    horizon, lift = state["horizon"], state.get("lift", {})
    return {
        "horizon": [horizon.get(name) for name in ("number", "status", "period", "now")],
        "totals": state["totals"],
        "used": {name: each["used"] for name, each in state["resources"].items()},
        "past": [(each["totals"], each["resources"]) for each in state["past_horizons"]],
        "groups": [lift.get("policy_arrivals"), lift.get("holdout_arrivals")],
        "learned": [(each["M"], each["U_hat"]) for each in state["model"].values()],
    }


class Tenant(RuleBasedStateMachine):
    """`met` counts what happened, so that a test can tell that it covered something."""

    def __init__(self, workers, met):
        super().__init__()
        self.workers, self.met, self.books = workers, met, None
        self.name = f"life-{uuid.uuid4().hex[:12]}"
        self.path, self.former, self.sent = f"/tenants/{self.name}", [], 0
        self.facts, self.has_changed = None, True

    def teardown(self):
        assert self.send(0, "DELETE", self.path).status_code in (204, 404)

    def send(self, worker, method, path, **options):
        note(f"{method} {path} {json.dumps(options.get('json'))}")
        return self.workers.send(worker * self.is_shared, method, path, **options)

    def post(self, worker, route, **body):
        return self.send(worker, "POST", route, json={"tenant": self.name, **body})

    def outcomes(self, worker, route, items):
        """The status and the body of each. More than one go in a batch."""
        if len(items) == 1:
            response = self.post(worker, route, **items[0])
            return [(response.status_code, response.json())]
        results = ok(self.post(worker, f"{route}/batch", requests=items))["results"]
        return [(each.get("error", {}).get("status", 200), each) for each in results]

    def order(self, back):
        found = [o for o in self.books.orders if (o.answer["product"] is None) == (back is None)]
        return found[-1 - (back or 0) % len(found)] if found else None

    # The document

    def put(self, worker, document):
        document = {k: v for k, v in document.items() if k in self.workers.settings}
        ok(self.send(worker, "PUT", self.path, json=document))
        self.has_changed = True
        return document

    @initialize(
        draft=documents.drafts,
        is_shared=st.booleans(),
        days_off=one_of(0, -900, 900),
        crowd=st.lists(calls.arrivals, max_size=4),
    )
    def create(self, draft, is_shared, days_off, crowd):
        _pass_any_boundary()
        self.is_shared, is_replay = is_shared, draft["horizon"].get("clock") == "caller"
        now = time.time() + is_replay * days_off * DAY
        self.books = Books(self.put(0, documents.valid(draft, now)))
        self.met["tenants"] += 1
        self.met["tenants on two workers"] += is_shared
        for arrival in crowd:
            self.assign(0, [arrival])

    def replace(self, worker, document):
        self.former.append(self.books.document)
        self.books.replace(self.put(worker, document))

    @rule(worker=_workers, edit=documents.edits)
    def change(self, worker, edit):
        self.replace(worker, documents.edited(self.books.document, edit, self.books.now))
        self.met[f"changed {edit.path[0]}"] += 1

    @rule(
        worker=_workers,
        before=st.just([]) | _reports,
        edits=st.lists(_of_usage, min_size=1, max_size=3),
        after=_reports,
        releases=st.booleans(),
        takes_back=st.booleans(),
    )
    def change_what_an_order_uses(self, worker, before, edits, after, releases, takes_back):
        """Shorter rules seldom fall into this order by themselves."""
        books = self.books
        self.assign(worker, [calls.PLAIN_ARRIVAL] * 2)
        if not (order := self.order(0)) or not order.uses:
            return
        document = books.document
        self.feedback(worker, before)
        for path, value in edits:
            aimed = ("resources", min(order.uses), *path[2:]) if path[0] == "resources" else path
            self.change(1 - worker, documents.Edit(aimed, value))
            self.agrees_with_the_books()
        self.feedback(worker, [(0, after[0][1]), *after[1:]])
        if releases:
            self.release(worker, 0, {})
        if takes_back:
            self.replace(worker, document)

    @rule(worker=_workers, back=st.integers(1, 3))
    def take_a_change_back(self, worker, back):
        if self.former:
            self.replace(worker, self.former[-min(back, len(self.former))])

    @rule(worker=_workers, name=st.sampled_from(RESOURCES + PRODUCTS))
    def rename(self, worker, name):
        """To another name of its kind, with which it swaps if the document has both."""
        names = RESOURCES if name in RESOURCES else PRODUCTS
        other, text = names[names.index(name) - 1], json.dumps(self.books.document)
        for old, new in ((name, "?"), (other, name), ("?", other)):
            text = text.replace(f'"{old}"', f'"{new}"')
        self.replace(worker, json.loads(text))

    @rule(worker=_workers, draft=st.none() | documents.horizons)
    def start_horizon(self, worker, draft):
        books = self.books
        body = {"horizon": documents.written_horizon(draft, books.now)} if draft else {}
        response = self.send(worker, "POST", f"{self.path}/horizons", json=body)
        wanted = books.document | body
        if response.status_code == 422 and documents.valid(wanted, books.now) != wanted:
            return
        self.workers.check("State", ok(response))
        books.start_horizon(ok(self.send(worker, "GET", self.path)))
        books.tick()
        self.has_changed = True
        self.met["new horizons"] += 1

    @rule(worker=_workers, back=one_of(366 * DAY, DAY, HOUR, 0, -HOUR))
    def set_the_clock_back(self, worker, back):
        if not self.workers.has("/tenants/{tenant}/clock"):
            return
        books, at = self.books, self.books.now - back
        response = self.send(worker, "PUT", f"{self.path}/clock", json={"at": at})
        assert response.status_code == (200 if books.has_callers_clock and back >= 0 else 422)
        if response.is_success and books.clock:
            books.set_clock(at)
            self.has_changed = True
            self.met["clocks set back"] += 1

    # The checkout path

    def request(self, draft):
        books, can_ignore = self.books, "unknown_products" in self.workers.settings
        named = {*books.retired, "z"} if can_ignore else set()
        self.sent += 1
        return calls.assignment(draft | {"decision_id": f"order-{self.sent}"}, books, named)

    def enter(self, request, status, answer):
        books, now = self.books, self.books.time_of(request)
        ignored = {books.ignores(name, now) for name in books.lacking_names(request)}
        allowed = {422} if False in ignored else {200, 422} if None in ignored else {200}
        assert status in allowed | ({429} if "rate_limit" in books.document else set()), answer
        if status == 200:
            self.workers.check("Decision", answer)
            books.assign(request, answer)
            self.has_changed = True
            self.met.update([answer["reason"], *answer.keys() & {"ignored", "would_give"}])

    @rule(worker=_workers, drafts=calls.arrivals.map(lambda one: [one]) | _crowds)
    def assign(self, worker, drafts):
        requests = [self.request(draft) for draft in drafts]
        outcomes = self.outcomes(worker, "/assign", requests)
        for request, outcome in zip(requests, outcomes, strict=True):
            self.enter(request, *outcome)
        self.revive(worker)

    def revive(self, worker):
        """As an operator would after a run of refusals, or most of a life would be those."""
        books, latest = self.books, self.books.orders[-3:]
        if books.phase() == "horizon_over" and "repeat" not in books.document["horizon"]:
            self.start_horizon(worker, None)
        if len(latest) == 3 and not any(order.uses for order in latest):
            used = {name: books.used(name) for name in books.document["resources"]}
            self.replace(worker, documents.reopened(books.document, used, books.now))

    @rule(drafts=_crowds)
    def assign_at_once(self, drafts):
        """They may have been decided in any order, but refusals only become more likely."""
        requests = [self.request(draft | {"step": 0}) for draft in drafts]

        def call(number):
            body = {"tenant": self.name, **requests[number]}
            response = self.workers.send(number % 2 * self.is_shared, "POST", "/assign", json=body)
            return requests[number], response.status_code, response.json()

        def turn(outcome):
            return outcome[2].get("reason") == "horizon_over", not outcome[2].get("product")

        with ThreadPoolExecutor(len(requests)) as pool:
            for outcome in sorted(pool.map(call, range(len(requests))), key=turn):
                self.enter(*outcome)

    @rule(worker=_workers, back=calls.orders)
    def retry(self, worker, back):
        if (order := self.order(back)) and self.books.is_open(order, self.books.now):
            assert ok(self.post(worker, "/assign", **order.request)) == order.answer
            other = {k: v for k, v in order.request.items() if k != "at"} | {"customer_id": "dan"}
            if self.books.has_callers_clock and self.books.is_open(order, self.books.now + DAY):
                other["at"] = self.books.now + DAY
            assert self.post(worker, "/assign", **other).status_code == 409
            self.met["retries"] += 1

    @rule(worker=_workers, drafts=_reports)
    def feedback(self, worker, drafts):
        books, drafts = self.books, [(back, draft) for back, draft in drafts if self.order(back)]
        if not drafts:
            return
        orders = [self.order(back) for back, _ in drafts]
        items = [calls.feedback(draft, books, self.order(back)) for back, draft in drafts]
        outcomes = self.outcomes(worker, "/feedback", items)
        for order, call, (status, receipt) in zip(orders, items, outcomes, strict=True):
            assert status in books.statuses(order, call), (call, receipt)
            self.met[f"feedback {status}"] += 1
            if status == 200:
                self.met["corrections"] += bool(order.parts and call.get("replace"))
                assert receipt["status"] == books.feedback(order, call)
                self.has_changed |= receipt["status"] == "recorded"

    @rule(worker=_workers, back=calls.orders, draft=calls.releases)
    def release(self, worker, back, draft):
        if not (order := self.order(back)):
            return
        call = calls.timed(draft, self.books) | {"decision_id": order.answer["decision_id"]}
        response = self.post(worker, "/release", **call)
        assert response.status_code in self.books.statuses(order, call), response.text
        if response.is_success:
            status = self.books.release(order, call)
            assert response.json()["status"] == status
            self.has_changed |= status == "released"
            self.met[status] += 1

    # Data in and out

    @rule(worker=_workers, name=one_of("first", "second"), drafts=calls.history)
    def import_or_undo(self, worker, name, drafts):
        imports, route = self.books.imports, f"{self.path}/history?import_id={name}"
        if name in imports:
            assert ok(self.send(worker, "DELETE", route))["rows"] == len(imports.pop(name))
            self.met["imports undone"] += 1
        elif rows := calls.history_rows(drafts, self.books.document):
            for status in ("recorded", "duplicate"):
                assert ok(self.send(worker, "POST", route, json=rows))["status"] == status
            imports[name] = rows
        self.has_changed = True

    @rule(worker=_workers, goes_on_restored=st.booleans())
    def export_and_restore(self, worker, goes_on_restored):
        saved, twin = self.send(worker, "GET", f"{self.path}/snapshot").content, f"{self.name}-twin"
        route = f"/tenants/{twin}/snapshot"
        ok(self.send(1 - worker, "PUT", route, content=saved, headers=_JSON))
        snapshots = json.loads(saved), ok(self.send(worker, "GET", route))
        assert snapshots[1] == snapshots[0]
        states = [self.workers.state(0, name) | {"tenant": ""} for name in (self.name, twin)]
        ok(self.send(worker, "DELETE", f"/tenants/{twin}"))
        assert _facts(states[1]) == _facts(states[0])
        if self.books.has_callers_clock and "seed" in self.books.document["policy"]:
            assert states[1] == states[0]
        if goes_on_restored:
            ok(self.send(worker, "PUT", f"{self.path}/snapshot", content=saved, headers=_JSON))
        self.met["restores"] += 1

    @invariant()
    def agrees_with_the_books(self):
        _pass_any_boundary()
        books = self.books
        books.tick()
        state = self.workers.state(len(books.orders) % 2 * self.is_shared, self.name)
        facts, half_hour = _facts(state), time.time() // 1800
        if not self.has_changed and half_hour == self.half_hour:
            assert facts == self.facts, "a refused or repeated call changed something"
        self.facts, self.half_hour, self.has_changed = facts, half_hour, False

        assert facts["used"] == {name: books.used(name) for name in books.document["resources"]}
        assert state["totals"].items() >= books.totals().items()
        assert state["horizon"]["status"] == (books.phase() or "running")
        assert not [each for each in state["warnings"] if each["kind"] == "simpler_rule"]
        learned = books.observations()
        for kind, model in state["model"].items() if not books.has_faded else ():
            for product, pair in model["products"].items():
                assert pair["observations"] == learned[kind, product]
