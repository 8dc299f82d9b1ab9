"""What the two clients share: their settings, and all that runs on an event loop."""

import asyncio
import ssl
import time
import uuid
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Literal

import httpx

from allotter_client._assigner import Assigner
from allotter_client._assignment import Assignment, ToldDecisions
from allotter_client._connection import Connection
from allotter_client._outbox import Message, Outbox
from allotter_client._requests import AssignFields, FeedbackFields, check_names, encode
from allotter_client._results import Dropped

DEADLINE = 0.25
QUEUE_SIZE = 100_000
FLUSH_SECONDS = 10.0
_LONGEST_DEADLINE = 60  # More is most likely a number of milliseconds.


@dataclass
class Settings:
    """A client's arguments, checked."""

    url: str
    tenant: str
    key: str | None = field(repr=False)
    deadline: float
    queue_size: int
    on_drop: Callable[[Dropped], object] | None
    verify: ssl.SSLContext | bool

    def __post_init__(self) -> None:
        url = httpx.URL(self.url)
        if url.scheme not in ("http", "https") or not url.host:
            raise ValueError("url: must start with http:// or https:// and name a host.")
        self.key = self.key and self.key.strip()
        if self.key and not (self.key.isascii() and self.key.isprintable()):
            raise ValueError("key: must be one line of ASCII. Copy it again.")
        if self.queue_size < 1:
            raise ValueError("queue_size: must be at least 1.")
        _check_deadline(self.deadline)
        if self.verify is True:  # Loading certificates takes longer than a deadline may.
            self.verify = httpx.create_ssl_context()


class Session:
    """One process's calls. `prepare_*` may be called on any thread, the rest only on the loop."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._told = ToldDecisions()
        self._connection = Connection(settings.url, settings.key, settings.verify)
        self.outbox = Outbox(
            self._connection, settings.tenant, settings.queue_size, settings.on_drop
        )
        self.assigner = Assigner(self._connection, self.outbox)

    def prepare_assignment(
        self,
        customer_type: str | None,
        deadline: float | None,
        fallback: str | None,
        fields: AssignFields,
    ) -> Assignment:
        seconds = self._settings.deadline if deadline is None else _check_deadline(deadline)
        ends_at = time.monotonic() + seconds
        check_names(fields, AssignFields.__optional_keys__)
        chosen = fields.get("decision_id")
        decision_id = uuid.uuid4().hex if chosen is None else _check_id(chosen)
        request = {"tenant": self._settings.tenant, "customer_type": customer_type, **fields}
        # The service's refusal of a NaN names the field that holds it.
        body = encode(request | {"decision_id": decision_id}, allow_nan=True)
        assignment = Assignment(
            decision_id, chosen is not None, body, ends_at, fallback, self._told
        )
        if self._told.fell_back(decision_id):
            assignment.conclude()
        return assignment

    def prepare_feedback(
        self, decision_id: str | None, reward: object, fields: FeedbackFields
    ) -> Message | None:
        check_names(fields, FeedbackFields.__optional_keys__)
        return self._message("feedback", decision_id, {"reward": reward, **fields})

    def prepare_release(self, decision_id: str | None, at: object = None) -> Message | None:
        return self._message("release", decision_id, {"at": at})

    def _message(
        self,
        call: Literal["feedback", "release"],
        decision_id: str | None,
        fields: Mapping[str, object],
    ) -> Message | None:
        """None for a fallback: the service's decision under that id is not what was given."""
        if decision_id is None or self._told.fell_back(_check_id(decision_id)):
            return None
        return Message(call, decision_id, encode({"decision_id": decision_id, **fields}))

    async def flush(self, seconds: float) -> bool:
        """Waits for the assignments under way, their releases, and what is in the queue."""
        assignments = set(self.assigner.tasks)
        try:
            async with asyncio.timeout(seconds):
                await self.outbox.flush()
                if assignments:
                    await asyncio.wait(assignments)
        except TimeoutError:
            return False
        return True

    async def close(self, seconds: float) -> None:
        try:
            await self.flush(seconds)
        finally:
            while tasks := self._tasks():
                for task in tasks:
                    task.cancel()
                await asyncio.wait(tasks, timeout=0.1)
            await self._connection.close()

    def _tasks(self) -> set[asyncio.Task[None]]:
        return self.assigner.tasks | ({self.outbox.sending} if self.outbox.sending else set())


def _check_deadline(seconds: float) -> float:
    if not 0 < seconds <= _LONGEST_DEADLINE:
        raise ValueError(f"deadline: must be above 0 and at most {_LONGEST_DEADLINE} seconds.")
    return seconds


def _check_id(decision_id: object) -> str:
    if not isinstance(decision_id, str):
        raise TypeError(f"decision_id: must be text, not {type(decision_id).__name__}.")
    return decision_id
