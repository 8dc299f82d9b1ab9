"""What a tenant must show after its calls, by the manual. It shares no code with the service."""

import math
import time
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from decimal import Decimal

from service_tests.stateful import calendar
from service_tests.stateful.calendar import DAY, HOUR

_SLACK = 120  # seconds around a deadline, in which the books take either answer


def exact(amount):
    return Decimal(str(amount))


@dataclass(eq=False)
class Order:
    """A decision, and all that was reported of it."""

    request: dict
    answer: dict
    horizon: int
    made: float  # the books' age then
    window: float  # the shortest feedback window that the tenant has had since
    uses: dict = field(default_factory=dict)
    later: set = field(default_factory=set)  # the resources that were charged later then
    caps: set = field(default_factory=set)  # those that have counted it ever since
    is_learned: bool = False
    has_default: bool = False
    parts: dict = field(default_factory=dict)
    costs: dict = field(default_factory=dict)
    released: bool = False

    def holds(self, resource):
        taken = 0 if resource in self.later else self.uses[resource]
        return 0 if self.released else self.costs.get(resource, taken)


@dataclass
class Account:
    """The decisions that count against a resource since it last started afresh."""

    has_own_window: bool = False
    orders: list = field(default_factory=list)
    last_use: float = -math.inf

    def total(self, resource):
        return sum(order.holds(resource) for order in self.orders)


class Books:
    def __init__(self, document):
        self.document, self.orders, self.imports = document, [], {}
        self.accounts, self.retired = defaultdict(Account), {}
        self.horizon, self.arrivals, self.has_faded = 1, 0, False
        self.age = 0.0  # the seconds that have passed, however the clock was set
        self.clock = None  # the latest `at`
        self.clock_is_provisional = False
        self.now = self._time_on(document["horizon"])
        self._adopt(document)

    # The clock

    @property
    def has_callers_clock(self):
        return self.document["horizon"].get("clock") == "caller"

    def _time_on(self, horizon):
        if horizon.get("clock") != "caller":
            return time.time()
        return self.clock or calendar.dates(horizon)[0]

    def tick(self):
        if not self.has_callers_clock:
            self._advance(time.time())

    def time_of(self, call, may_go_back=False):
        if "at" not in call:
            return self.now
        starts_replay = may_go_back and self.clock_is_provisional and call["at"] < self.now - HOUR
        is_free = self.clock is None or starts_replay
        return call["at"] if is_free else max(call["at"], self.now)

    def move_to(self, now):
        """For a call that changed something."""
        if self.has_callers_clock:
            self.clock = now
        self._advance(now)

    def _advance(self, now):
        self.age, self.now = self.age + max(0, now - self.now), now
        if now >= self.next_run:
            self._end_horizon()
            self._note_run()

    def _note_run(self):
        horizon = self.document["horizon"]
        self.run_began, _, self.next_run = calendar.run(horizon, self.now)

    def set_clock(self, now):
        self._go_back(self.document, now)
        self.clock, self.clock_is_provisional = now, False
        self._note_run()

    def _go_back(self, document, now):
        self.now = now
        self.retired = {name: left and min(left, now) for name, left in self.retired.items()}
        self._bring_uses_back(document)

    def _bring_uses_back(self, document):
        """One that lies ahead counts in the present window, or in the first."""
        for name, resource in document["resources"].items():
            starts = calendar.window_start(document["horizon"], resource, self.now)
            account = self.accounts[name]
            account.last_use = min(account.last_use, max(self.now, starts))

    def _change_clock(self, document, now):
        """What a replay used in windows that have not begun does not count in the present one."""
        if now >= self.now:
            self.age, self.now = self.age + now - self.now, now
            return
        for name, resource in document["resources"].items():
            account, ends = self.accounts[name], math.inf
            if "refill" in resource:
                ends = calendar.period(document["horizon"], resource["refill"], now)[1]
            elif not calendar.has_own_window(resource):
                ends = calendar.run(document["horizon"], now)[2]
            account.orders = account.orders if account.last_use < ends else []
        self._go_back(document, now)

    # The document

    def replace(self, document):
        before, horizon = self.document, document["horizon"]
        for name, resource in document["resources"].items():
            account = self.accounts[name]
            loses_window = account.has_own_window and not calendar.has_own_window(resource)
            if loses_window and account.last_use < self.run_began:
                account.orders = []
        if (horizon.get("clock") == "caller") != self.has_callers_clock:
            self.clock_is_provisional = bool(self.orders) and not self.has_callers_clock
            self.clock = self.now if self.clock_is_provisional else None
            self._change_clock(document, self._time_on(horizon))
        self.now = self._time_on(horizon)
        left = None if horizon.get("clock") == "caller" and self.clock is None else self.now
        for part in ("products", "resources"):
            self.retired |= dict.fromkeys(before[part].keys() - document[part].keys(), left)
        if left:
            self._bring_uses_back(document)
        self._adopt(document)

    def _adopt(self, document):
        self.document, caps = document, document.get("frequency_caps", {})
        self.window = document.get("feedback", {}).get("window_seconds", DAY)
        self.has_faded |= "half_life_arrivals" in document["policy"]
        self._note_run()
        for name, resource in document["resources"].items():
            self.accounts[name].has_own_window = calendar.has_own_window(resource)
        for order in self.orders:
            order.window, product = min(order.window, self.window), order.answer["product"]
            order.caps = {
                (name, min(seconds, caps[name]["seconds"]))
                for name, seconds in order.caps
                if name in caps
                and (product not in document["products"] or _counts(caps[name], product))
            }

    def start_horizon(self, document):
        self._end_horizon()
        self.replace(document)

    def _end_horizon(self):
        self.horizon, self.arrivals = self.horizon + 1, 0
        for account in self.accounts.values():
            if not account.has_own_window:
                account.orders, account.last_use = [], -math.inf

    # What the tenant must show

    def _has_lapsed(self, name):
        horizon, resource = self.document["horizon"], self.document["resources"][name]
        return self.accounts[name].last_use < calendar.window_start(horizon, resource, self.now)

    def used(self, name):
        return 0 if self._has_lapsed(name) else self.accounts[name].total(name)

    def capacity(self, name):
        return exact(self.document["resources"][name]["capacity"])

    def is_late(self, name):
        return self.document["resources"].get(name, {}).get("charged") == "later"

    def totals(self):
        current = [order for order in self.orders if order.horizon == self.horizon]
        return {
            "arrivals": len(current),
            "assigned": sum(order.answer["product"] is not None for order in current),
            "feedback": sum(bool(order.parts) for order in current),
            "reward": sum(sum(order.parts.values()) for order in current),
            "released": sum(order.released for order in current),
        }

    def observations(self):
        """By type and product."""
        learned = (o for o in self.orders if o.is_learned and (o.parts or o.has_default))
        imported = (row for rows in self.imports.values() for row in rows)
        return Counter(
            [(order.request["customer_type"], order.answer["product"]) for order in learned]
            + [(row["customer_type"], row["product"]) for row in imported]
        )

    def is_open(self, order, now):
        """None if it may be either, as after the window was made longer."""
        age = self.age + max(0, now - self.now) - order.made
        return (
            True if age < order.window - _SLACK else False if age > self.window + _SLACK else None
        )

    # Assignments

    def phase(self):
        horizon = self.document["horizon"]
        if "arrivals" in horizon and self.arrivals >= horizon["arrivals"]:
            return "horizon_over"
        starts, ends, _ = calendar.run(horizon, self.now)
        return "not_started" if self.now < starts else "horizon_over" if self.now >= ends else None

    def lacking_names(self, request):
        """The products and resources in a request that the document does not have."""
        uses, document = request.get("uses", {}), self.document
        named = [*request.get("eligible", ()), *request.get("scores", ()), *uses]
        named += [*request.get("known_rewards", ()), *filter(None, [request.get("baseline")])]
        named += [k for name in uses if name in document["products"] for k in uses[name]]
        return set(named) - {*document["products"], *document["resources"]}

    def ignores(self, name, now):
        """None if its 30 days are just ending, or began before the caller's first call."""
        if self.document.get("unknown_products") == "ignore":
            return True
        if name not in self.retired:
            return False
        if self.retired[name] is None:
            return None
        left = 30 * DAY - (now - self.retired[name])
        return left > 0 if abs(left) > _SLACK else None

    def _eligible(self, request):
        document, now = self.document, self.now
        kind = document["customer_types"][request["customer_type"]]
        return [
            name
            for name, product in document["products"].items()
            if name in kind.get("products", [name])
            and name in request.get("eligible", [name])
            and calendar.is_open(product, now)
            and all(
                calendar.is_open(document["resources"][k], now)
                for k, amount in product["uses"].items()
                if amount
            )
        ]

    def _bill(self, request, product):
        uses = self.document["products"][product]["uses"] | request.get("uses", {}).get(product, {})
        return {k: exact(x) for k, x in uses.items() if x and k in self.document["resources"]}

    def _fits(self, bill):
        """A resource that is charged later is given while any of it is left."""
        return all(
            calendar.is_open(self.document["resources"][name], self.now)
            and self.used(name) + (exact(1e-6) if self.is_late(name) else amount)
            <= self.capacity(name)
            for name, amount in bill.items()
        )

    def _is_capped(self, request, product, surely):
        """Surely, by the grants that a cap has counted all along; or possibly, by any."""
        theirs = [
            order
            for order in self.orders
            if order.request.get("customer_id") == request.get("customer_id")
            and order.answer["product"]
            and not order.released
        ]

        def counts(name, cap, order):
            age = self.age - order.made
            if surely:
                return any(age < seconds - _SLACK for each, seconds in order.caps if each == name)
            return age < cap["seconds"] + _SLACK

        return any(
            sum(counts(name, cap, order) for order in theirs) >= cap["max"]
            for name, cap in self.document.get("frequency_caps", {}).items()
            if _counts(cap, product)
        )

    def assign(self, request, answer):
        """Checks a new decision, and enters it."""
        now = self.time_of(request, may_go_back=True)
        if self.clock_is_provisional:
            self.clock_is_provisional = False
            if now < self.now:
                self._change_clock(self.document, now)
                self._note_run()
        self.move_to(now)
        assert set(answer.get("ignored", ())) == self.lacking_names(request)
        order = Order(request, answer, self.horizon, self.age, self.window)
        if phase := self.phase():
            assert (answer["product"], answer["reason"]) == (None, phase)
        else:
            self.arrivals += 1
            (self._give if answer["product"] else self._refuse)(order)
        self.orders.append(order)
        return order

    def _give(self, order):
        request, product, document = order.request, order.answer["product"], self.document
        order.uses = self._bill(request, product)
        assert product in self._eligible(request), "was not eligible"
        assert not self._is_capped(request, product, surely=True), "passed a frequency cap"
        assert self._fits(order.uses), "passed a capacity"
        for name in order.uses:
            account = self.accounts[name]
            account.orders = [order] if self._has_lapsed(name) else [*account.orders, order]
            account.last_use = self.now
        order.later = set(filter(self.is_late, order.uses))
        caps = document.get("frequency_caps", {}).items()
        order.caps = {(name, cap["seconds"]) for name, cap in caps if _counts(cap, product)}
        order.has_default = "default_reward" in document.get("feedback", {})
        kind = document["customer_types"][request["customer_type"]]
        is_measured = "holdout" in document and not order.has_default
        order.is_learned = product not in request.get("known_rewards", ()) and not (
            is_measured and product in kind.get("known_rewards", ())
        )

    def _refuse(self, order):
        """A holdout has a baseline and a stock of its own, which the books do not follow."""
        request, reason = order.request, order.answer["reason"]
        assert reason in ("held_back", "sold_out", "none_eligible", "capped")
        if order.answer.get("group") == "holdout":
            return
        eligible = self._eligible(request)
        assert (reason == "none_eligible") == (not eligible)
        free = [each for each in eligible if not self._is_capped(request, each, surely=False)]
        assert reason != "capped" or not free
        if reason == "sold_out" and "holdout" not in self.document:
            bills = (self._bill(request, each) for each in free)
            assert not any(self._fits(b) for b in bills if not any(map(self.is_late, b)))

    # What follows an assignment

    def statuses(self, order, call):
        """Those that a feedback or a release may get."""
        is_open, bounds = self.is_open(order, self.time_of(call)), self.document.get("feedback", {})
        sure, possible, part = set(), set(), call.get("part", "")
        if not is_open:
            (possible if is_open is None else sure).add(404)
        if not order.answer["product"]:
            sure.add(409)
        if "reward" in call:
            total = sum((order.parts | {part: call["reward"]}).values())
            least, most = bounds.get("min_reward", -math.inf), bounds.get("max_reward", math.inf)
            if not is_open and not least <= call["reward"] <= most:
                possible.add(422)
            if order.parts.get(part) != call["reward"]:
                sure |= set() if least <= total <= most else {422}
                sure |= {409} if part in order.parts and not call.get("replace") else set()
        for name, cost in call.get("used", {}).items():
            if order.costs.get(name) != exact(cost):
                sure |= {409} if name in order.costs and not call.get("replace") else set()
                self._judge_cost(order, name, exact(cost), sure, possible)
        return sure | possible | (set() if sure else {200})

    def _judge_cost(self, order, name, cost, sure, possible):
        account = self.accounts[name]
        if name in order.later or self.is_late(name):
            return
        if cost > order.uses[name]:  # What an ended horizon took may have been forgotten.
            (sure if order.horizon == self.horizon or order in account.orders else possible).add(
                422
            )
        more = 0 if order.released else cost - order.holds(name)
        if more > 0 and order in account.orders and name in self.document["resources"]:
            if account.total(name) + more > self.capacity(name):
                sure.add(409)
            elif "holdout" in self.document:
                possible.add(409)

    def feedback(self, order, call):
        """Enters one that was taken, and returns the status that it must have had."""
        parts = order.parts | ({call.get("part", ""): call["reward"]} if "reward" in call else {})
        costs = order.costs | {name: exact(cost) for name, cost in call.get("used", {}).items()}
        if (parts, costs) == (order.parts, order.costs):
            return "duplicate"
        self.move_to(self.time_of(call))
        order.parts, order.costs = parts, costs
        return "recorded"

    def release(self, order, call):
        if order.released:
            return "duplicate"
        self.move_to(self.time_of(call))
        order.released = True
        return "released"


def _counts(cap, product):
    return product in cap.get("products", [product])
