"""The entries of the decision log, to and from bytes."""

from typing import Literal, NamedTuple, get_args

from allotter.ledger.records import Record, read_sized, sized, unpack_record

Event = Literal["decision", "reward", "release"]
_EVENTS: tuple[Event, ...] = get_args(Event)
_MARKS = {event: bytes([code]) for code, event in enumerate(_EVENTS)}


class Entry(NamedTuple):
    """A line of the log. Its cursor starts with the store's time, in milliseconds."""

    cursor: str
    event: Event
    decision_id: str
    record: Record


def pack_entry(event: Event, decision_id: str, record: bytes) -> bytes:
    return _MARKS[event] + sized(decision_id) + record


def unpack_entry(cursor: bytes, fields: list[bytes]) -> Entry:
    decision_id, end = read_sized(fields[1], 1)
    return Entry(
        cursor.decode(), _EVENTS[fields[1][0]], decision_id, unpack_record(fields[1][end:])
    )
