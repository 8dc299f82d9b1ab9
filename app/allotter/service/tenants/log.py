"""The log of decisions, rewards and releases."""

from allotter.service.answers import LogEntry, LogPage
from allotter.store.records import Entry
from allotter.store.tenant import TenantStore
from allotter.tenant.horizon import iso

CURSOR_PATTERN = r"^[0-9]{1,14}-[0-9]{1,14}$"


def _line(entry: Entry) -> LogEntry:
    record, answer = entry.record, entry.record.answer
    return LogEntry(
        cursor=entry.cursor,
        event=entry.event,
        at=iso(int(entry.cursor.partition("-")[0]) / 1000),
        decision_id=entry.decision_id,
        horizon=record.horizon,
        customer_type=answer.customer_type,
        product=answer.product or None,
        reason=answer.reason,
        probability=answer.probability,
        expected_reward=answer.expected_reward,
        reward=record.reward if record.counted == "reported" else None,
    )


async def read_page(store: TenantStore, after: str | None, limit: int) -> LogPage:
    entries = await store.read_log(after, limit)
    following = entries[-1].cursor if entries else after
    return LogPage(entries=[_line(entry) for entry in entries], next=following)
