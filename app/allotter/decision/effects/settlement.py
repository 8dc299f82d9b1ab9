"""What can follow a decision: its feedback, its release, and the end of its window.

`feedback` and `release` change the record that they are given.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from allotter.decision.effects import learning, trial
from allotter.decision.effects.bills import Bills, arrivals_since
from allotter.errors import Conflict, Invalid, no_such, quote
from allotter.ledger.effects import ADD, ADD_EXACTLY, SET, Effects, Operation
from allotter.ledger.ledger import Ledger
from allotter.ledger.records import Record
from allotter.ledger.retired import retired_row
from allotter.ledger.rows import HEAD, PAIR, TOTALS, totals_row
from allotter.tenant.values import MAX_MAGNITUDE, from_millionths

MAX_PARTS = 32

_REWARD_CAME = (ADD, HEAD.reward_updates, 1), (SET, HEAD.unanswered, 0)


@dataclass(slots=True)
class Report:
    """What one feedback says."""

    decision_id: str
    reward: float | None
    part: str = ""
    used: Mapping[str, int] | None = None  # in millionths
    replace: bool = False


class News(NamedTuple):
    """What a report changes."""

    parts: dict[str, float] | None  # all parts of the reward, if one is new
    used: dict[str, int] | None  # the costs that are new
    names_part: bool


def news_in(bills: Bills, ledger: Ledger, record: Record, report: Report) -> News | None:
    """None if the record has all of it already. Raises a Problem if the report cannot be taken."""
    parts = _new_parts(ledger, record, report)
    used = _new_costs(bills, ledger, record, report) if report.used else None
    return News(parts, used, bool(report.part)) if parts or used else None


def feedback(
    bills: Bills, ledger: Ledger, record: Record, news: News, now: float, effects: Effects
) -> None:
    parts, used, names_part = news
    if used:
        before = bills.holdings(ledger, record)
        record.details["used"] = record.details.get("used", {}) | used
        bills.adjust(ledger, record, before, now, effects)
    if parts:
        earlier = trial.standing(record) if "weight" in record.details else None
        _reward(ledger, record, math.fsum(parts.values()), now, effects)
        if len(parts) > 1 or names_part:
            record.details["parts"] = parts
        if earlier:
            trial.update(ledger, record, earlier, trial.standing(record), effects)


def _new_parts(ledger: Ledger, record: Record, report: Report) -> dict[str, float] | None:
    """All parts of the reward, if the report changes one."""
    parts = record.details.get("parts") or (
        {"": record.reward} if record.counted == "reported" else {}
    )
    if report.reward is None or parts.get(report.part) == report.reward:
        return None  # It was within the bounds when it came first.
    changed = parts | {report.part: report.reward}
    total = math.fsum(changed.values())
    summed = "" if len(changed) == 1 else "with the other parts, "
    if objection := ledger.catalog.document.feedback.objection(total):
        raise Invalid(f"reward: {summed}{objection}")
    if abs(total) > MAX_MAGNITUDE:
        raise Invalid(f"reward: {summed}it is beyond ±10^15. Count in a larger unit.")
    if len(changed) > MAX_PARTS:
        raise Invalid(f"part: a reward has at most {MAX_PARTS}. Add this to one of the others.")
    if report.part in parts and not report.replace:
        which = f" for {quote(report.part)}" if report.part else ""
        raise Conflict(
            f"reward: {quote(report.decision_id)} has the reward {parts[report.part]:.15g}{which} "
            'already. To correct it, add "replace": true.'
        )
    return changed


def _new_costs(bills: Bills, ledger: Ledger, record: Record, report: Report) -> dict[str, int]:
    """Those in the report that the record lacks."""
    catalog, details = ledger.catalog, record.details
    uses, settled = bills.uses_of(ledger, record), details.get("used", {})
    new = {name: cost for name, cost in (report.used or {}).items() if settled.get(name) != cost}
    held = bills.holdings(ledger, record)
    for name, cost in list(new.items()):
        resource = catalog.resource_index.get(name)
        if resource is None and name not in (uses or ()):
            is_retired = bool(ledger.row(retired_row("resource", name)))
            if not is_retired and catalog.document.unknown_products != "ignore":
                raise Invalid(f"used: {no_such('resource', name, catalog.resources)}")
            if uses is not None or not is_retired:  # The assignment ignored it as well.
                del new[name]
                continue
        is_late = name in details.get("later", ()) or (
            resource is not None and catalog.charged_later[resource]
        )
        if cost and uses is not None and name not in uses:
            raise Invalid(
                f"used.{name}: {quote(report.decision_id)} took none of it. Name a resource that "
                f'{quote(record.product)} has under "uses", with an amount above 0.'
            )
        if not is_late and uses is not None and cost > uses.get(name, 0):
            raise Invalid(
                f"used.{name}: is more than the {from_millionths(uses.get(name, 0))} that the "
                'decision took. Send at most that, or make the resource "charged": "later".'
            )
        if name in settled and not report.replace:
            raise Conflict(
                f"used.{name}: {quote(report.decision_id)} has the cost "
                f'{from_millionths(settled[name])} already. To correct it, add "replace": true.'
            )
        more = cost - held.get(name, cost)
        if more > 0 and bills.lacks_room(ledger, record, name, more):
            raise Conflict(
                f"used.{name}: what went back has been used since. Raise the capacity first."
            )
    return new


def _reward(ledger: Ledger, record: Record, reward: float, now: float, effects: Effects) -> None:
    head, before, counted = ledger.head, record.reward, record.counted
    waited = max(0.0, head.steady(now) - record.at)
    if "known" not in record.details:
        if counted == "none":
            operations = [*learning.ONE_MORE, *learning.powers(reward)]
            if not record.released:
                operations.append(learning.NOT_AWAITED)
        else:
            operations = [*learning.powers(before, -1), *learning.powers(reward)]
        if record.arrival and counted != "none" and reward != before:
            operations += (
                (ADD, PAIR.reports, 1),
                (ADD, PAIR.waited_seconds, waited),
                (ADD, PAIR.waited_arrivals, arrivals_since(ledger, record)),
            )
        learning.change_pair(record, operations, effects)

    counters: list[Operation] = [*_REWARD_CAME]
    if counted == "reported":
        totals: list[Operation] = [(ADD_EXACTLY, TOTALS.reward, -before)]
    else:
        totals = [(ADD, TOTALS.feedback, 1)]
        if record.released:
            totals.append((ADD, TOTALS.cancelled_reported, 1))
        if record.arrival:
            totals += (
                (ADD, TOTALS.timed, 1),
                (ADD, TOTALS.waited_seconds, waited),
                (ADD, TOTALS.waited_arrivals, arrivals_since(ledger, record)),
            )
        counters.append((ADD, HEAD.answers, 1))
    if head.unanswered:
        silence = max(head.unanswered, head.silence - math.ceil(head.unanswered / 4))
        counters.append((SET, HEAD.silence, silence))
    effects.change("head", counters)
    _change_totals(ledger, record, [*totals, (ADD_EXACTLY, TOTALS.reward, reward)], effects)
    record.reward, record.counted = reward, "reported"
    if record.context:
        learning.add_example(record, counted == "none", effects)


def _change_totals(
    ledger: Ledger, record: Record, operations: list[Operation], effects: Effects
) -> None:
    if ledger.row(row := totals_row(record.horizon)):  # It may be too old to be kept.
        effects.change(row, operations)


def release(bills: Bills, ledger: Ledger, record: Record, now: float, effects: Effects) -> None:
    """Of a decision that was not released before."""
    held, earlier = bills.holdings(ledger, record), trial.standing(record)
    if learning.is_awaited(record):
        learning.change_pair(record, [learning.NOT_AWAITED], effects)
    record.released = True
    bills.adjust(ledger, record, held, now, effects)
    totals: list[Operation] = [(ADD, TOTALS.released, 1)]
    if record.counted != "reported":
        totals += (ADD, TOTALS.cancelled, 1), (ADD, TOTALS.cancelled_reward, record.expected_reward)
    _change_totals(ledger, record, totals, effects)
    if "weight" in record.details:
        trial.update(ledger, record, earlier, trial.standing(record), effects)


def expire(ledger: Ledger, record: Record, effects: Effects) -> None:
    """The decision keeps what it took, and is no longer awaited."""
    if learning.is_awaited(record):
        learning.change_pair(record, [learning.NOT_AWAITED], effects)
        if "weight" in record.details:
            earlier = trial.standing(record)
            trial.update(ledger, record, earlier, earlier._replace(awaited=False), effects)
