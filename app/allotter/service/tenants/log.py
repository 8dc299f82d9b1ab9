"""The log of decisions, rewards and releases."""

from typing import Any

from allotter.service.answers import LogEntry, LogPage
from allotter.store.log import Entry
from allotter.store.tenant import TenantStore
from allotter.tenant.horizon import iso
from allotter.tenant.values import MILLIONTHS

CURSOR_PATTERN = r"^[0-9]{1,14}-[0-9]{1,14}$"
_NOTES = LogEntry.__optional_keys__


def _line(entry: Entry) -> LogEntry:
    record, notes = entry.record, entry.record.details
    line = LogEntry(
        cursor=entry.cursor,
        event=entry.event,
        at=iso(notes.get("at") or int(entry.cursor.partition("-")[0]) / 1000),
        decision_id=entry.decision_id,
        horizon=record.horizon,
        customer_type=record.customer_type,
        product=record.product or None,
        reason=record.reason,
        probability=record.probability,
        expected_reward=record.expected_reward,
        reward=record.reward if record.counted == "reported" else None,
    )
    more: Any = {name: value for name, value in notes.items() if name in _NOTES}
    if "used" in notes:
        more["used"] = {name: amount / MILLIONTHS for name, amount in notes["used"].items()}
    line.update(more)
    return line


async def read_page(store: TenantStore, after: str | None, limit: int) -> LogPage:
    entries = await store.read_log(after, limit)
    following = entries[-1].cursor if entries else after
    return LogPage(entries=[_line(entry) for entry in entries], next=following)
