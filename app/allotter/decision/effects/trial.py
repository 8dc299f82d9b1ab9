"""The sums from which the gain over a holdout is measured."""

from typing import NamedTuple

from allotter.decision.effects.bills import arrivals_since
from allotter.ledger.effects import ADD, Effects
from allotter.ledger.ledger import Ledger
from allotter.ledger.records import Record
from allotter.ledger.rows import TRIAL, trial_row


class Standing(NamedTuple):
    """What one decision adds to its group's sums, before its weight."""

    reward: float
    reported: bool
    awaited: bool


def standing(record: Record) -> Standing:
    """A reward that was known beforehand counts without feedback."""
    if record.counted != "none":
        return Standing(record.reward, record.counted == "reported", False)
    is_open = record.reason == "assigned" and not record.released
    if is_open and "known" in record.details:
        return Standing(record.expected_reward, False, False)
    return Standing(0.0, False, is_open)


def enter(record: Record, effects: Effects) -> None:
    details, now = record.details, standing(record)
    weight = details["weight"]
    operations = (
        (ADD, TRIAL.arrivals, 1),
        (ADD, TRIAL.weight, weight),
        (ADD, TRIAL.squared_weight, weight * weight),
        (ADD, TRIAL.reward, weight * now.reward),
        (ADD, TRIAL.awaited, weight * now.awaited),
    )
    effects.change(trial_row(details["group"], details["bucket"]), operations)


def update(
    ledger: Ledger, record: Record, before: Standing, after: Standing, effects: Effects
) -> None:
    details = record.details
    if before == after or record.arrival <= ledger.head.trial_began:
        return
    weight = details["weight"]
    gained = weight * (after.reward - before.reward)
    reported = gained * after.reported
    operations = (
        (ADD, TRIAL.reward, gained),
        (ADD, TRIAL.reported, weight * (after.reported - before.reported)),
        (ADD, TRIAL.awaited, weight * (after.awaited - before.awaited)),
        (ADD, TRIAL.reported_reward, reported),
        (ADD, TRIAL.reward_age, reported * arrivals_since(ledger, record)),
    )
    effects.change(trial_row(details["group"], details["bucket"]), operations)
