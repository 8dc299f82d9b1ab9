"""What a decision takes of each resource, and how that is given back or corrected."""

from typing import NamedTuple

from allotter.decision.eligibility.stock import group_capacity
from allotter.decision.request import Request
from allotter.ledger.effects import ADD, RESCALE, Effects, Operation
from allotter.ledger.ledger import Ledger
from allotter.ledger.reasons import GROUPS, Group
from allotter.ledger.records import NO_BILL, Record, bill_digest
from allotter.ledger.rows import OF_HORIZON, SETTLED, Counter, counter_row, settled_row
from allotter.tenant.catalog import Catalog


class _Bill(NamedTuple):
    """What one assignment takes, in millionths."""

    uses: dict[str, int]  # by the resource's name
    digest: bytes
    later: list[str]  # the resources that are charged later
    is_plain: bool  # All of it is of the horizon and charged now, so the record needs no copy.


class Bills:
    """Takes from a tenant's counters, and adjusts them by what each record says."""

    def __init__(self, catalog: Catalog) -> None:
        self._catalog = catalog
        self._bills: dict[int, _Bill] = {}
        groups = GROUPS if catalog.document.holdout else ()
        # By group and resource: the counter's name and its limit.
        self._counters: dict[Group | None, dict[str, tuple[str, int]]] = {
            group: {
                name: (counter_row(name, own, group), limit)
                for name, own, limit in zip(
                    catalog.resources,
                    catalog.calendar.has_own_window,
                    group_capacity(catalog, group).tolist(),
                    strict=True,
                )
            }
            for group in (None, *groups)
        }

    def _bill(self, product: int, request: Request | None = None) -> _Bill:
        own = request.uses.get(product) if request and request.uses else None
        if not own and product in self._bills:
            return self._bills[product]
        catalog = self._catalog
        usual = catalog.exact_uses[product]
        amounts = {k: usual.item(k) for k in usual.nonzero()[0].tolist()} | dict(own or {})
        taken = [k for k, amount in sorted(amounts.items()) if amount]
        uses = {catalog.resources[k]: amounts[k] for k in taken}
        later = [catalog.resources[k] for k in taken if catalog.charged_later[k]]
        is_plain = not (own or later or any(catalog.calendar.has_own_window[k] for k in taken))
        bill = _Bill(uses, bill_digest(uses) if is_plain else NO_BILL, later, is_plain)
        if not own:
            self._bills[product] = bill
        return bill

    def take(
        self, ledger: Ledger, request: Request, product: int, record: Record, effects: Effects
    ) -> None:
        """Charge the product, and note in the record what a release will give back."""
        bill, group = self._bill(product, request), record.details.get("group")
        record.bill = bill.digest
        if not bill.is_plain:
            record.details["uses"] = bill.uses
            if bill.later:
                record.details["later"] = bill.later
        elif bill.uses and bill.digest not in ledger.bills:
            effects.bills[bill.digest] = bill.uses
        self._take(ledger, request, bill, None, effects)
        if group:
            self._take(ledger, request, bill, group, effects)

    def pretend(self, ledger: Ledger, request: Request, product: int, effects: Effects) -> None:
        """In shadow mode: charge the policy's make-believe stock, with late costs as guessed."""
        self._take(
            ledger,
            request,
            self._bill(product, request)._replace(later=[]),
            "policy",
            effects,
            False,
        )

    def _take(
        self,
        ledger: Ledger,
        request: Request,
        bill: _Bill,
        group: Group | None,
        effects: Effects,
        is_real: bool = True,
    ) -> None:
        counters, positions = self._counters[group], self._catalog.resource_index
        now = ledger.head.steady(request.now)
        for name, amount in bill.uses.items():
            counter, limit = counters[name]
            since = ledger.counted_since(positions[name]) if ledger.present else 0.0
            if name in bill.later:  # Taking nothing still starts the counter's window.
                effects.take(counter, 0, None, now, since)
            else:
                effects.take(counter, amount, limit if is_real else None, now, since)

    def uses_of(self, ledger: Ledger, record: Record) -> dict[str, int] | None:
        """What the decision was to take. None if that went with an earlier horizon."""
        if record.bill == NO_BILL:
            return record.details.get("uses", {})
        if (uses := ledger.bills.get(record.bill)) is not None:
            return uses
        product = self._catalog.product_index.get(record.product)
        bill = None if product is None else self._bill(product)
        return bill.uses if bill and bill.digest == record.bill else None

    def holdings(self, ledger: Ledger, record: Record) -> dict[str, int]:
        """What counts against each resource because of this decision, as it stands."""
        if record.released or (uses := self.uses_of(ledger, record)) is None:
            return {}
        return (
            uses
            | dict.fromkeys(record.details.get("later", ()), 0)
            | record.details.get("used", {})
        )

    def lacks_room(self, ledger: Ledger, record: Record, name: str, more: int) -> bool:
        """Whether `more` of a hard limit, for an earlier decision, would pass it."""
        for row, limit in self._counters_of(ledger, record, name):
            counter = Counter(*ledger.row(row))
            if limit is not None and record.at >= counter.since and counter.amount + more > limit:
                return True
        return False

    def _counters_of(
        self, ledger: Ledger, record: Record, name: str
    ) -> list[tuple[str, int | None]]:
        """Those that the decision was charged to and that still count it, with any hard limits.

        A cost that was to be charged later has been incurred, whatever the document says by now.
        """
        catalog, resource = self._catalog, self._catalog.resource_index.get(name)
        total = counter_row(name, has_own_counter(ledger, name))
        if record.horizon < first_horizon(ledger, total):
            return []
        if resource is None:  # The groups' counters are made anew if it comes back.
            return [(total, None)]
        is_paced = catalog.charged_later[resource] or name in record.details.get("later", ())
        groups = {None, record.details.get("group")} & self._counters.keys()
        counters = (self._counters[group][name] for group in groups)
        return [(row, None if is_paced else most) for row, most in counters]

    def adjust(
        self, ledger: Ledger, record: Record, before: dict[str, int], now: float, effects: Effects
    ) -> None:
        """Bring the counters from the holdings `before` to those of the record as it is now."""
        after, uses = self.holdings(ledger, record), self.uses_of(ledger, record) or {}
        for name in before | after:
            if not (change := after.get(name, 0) - before.get(name, 0)):
                continue
            for counter, limit in self._counters_of(ledger, record, name):
                effects.adjust(counter, change, limit if change > 0 else None, record.at)
            if uses.get(name) and record.arrival:
                weight = 2.0 ** (record.half_lives % 1)
                operations: list[Operation] = [
                    (RESCALE, SETTLED.scale, record.half_lives // 1),
                    (ADD, SETTLED.reports, weight),
                    (ADD, SETTLED.change, weight * change / uses[name]),
                    (
                        ADD,
                        SETTLED.waited_seconds,
                        weight * max(0.0, ledger.head.steady(now) - record.at),
                    ),
                    (ADD, SETTLED.waited_arrivals, weight * arrivals_since(ledger, record)),
                ]
                effects.change(settled_row(record.product, name), operations)


def has_own_counter(ledger: Ledger, resource: str) -> bool:
    """Whether it is counted in a window of its own, or was when it left the document."""
    if (position := ledger.catalog.resource_index.get(resource)) is None:
        return bool(ledger.row(counter_row(resource, True)))
    return ledger.catalog.calendar.has_own_window[position]


def first_horizon(ledger: Ledger, counter: str) -> float:
    """The earliest whose decisions the counter may hold."""
    usual = ledger.head.horizon if counter.startswith(OF_HORIZON) else 1
    return Counter(*ledger.row(counter)).first_horizon or usual


def arrivals_since(ledger: Ledger, record: Record) -> float:
    return max(0.0, ledger.head.total_arrivals - record.arrival)
