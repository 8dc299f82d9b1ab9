"""The bounded queue from which rewards and releases are sent."""

import asyncio
import json
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice
from typing import Literal

from allotter_client._connection import Connection, is_temporary, log, pauses, problem_from
from allotter_client._requests import encode
from allotter_client._results import Dropped, Problem

_BATCH = 500
_GATHER_SECONDS = 0.05
_RELEASES_AT_ONCE = 4


@dataclass(eq=False, slots=True)
class Message:
    """A reward or a release. `body` is its JSON, without the tenant."""

    call: Literal["feedback", "release"]
    decision_id: str
    body: bytes
    number: int = 0  # its place in the order of queuing
    finished: bool = False


class Outbox:
    """Sends each decision's messages in order, and reports every one that it cannot deliver."""

    def __init__(
        self,
        connection: Connection,
        tenant: str,
        size: int,
        on_drop: Callable[[Dropped], object] | None,
    ) -> None:
        self._connection, self._tenant, self._size = connection, tenant, size
        self._on_drop = on_drop
        self._tenant_member = encode({"tenant": tenant})[1:-1]
        self._queue: deque[Message] = deque()
        self._release_slots = asyncio.Semaphore(_RELEASES_AT_ONCE)
        self._queued = 0
        self._progress = asyncio.Event()
        self.sending: asyncio.Task[None] | None = None
        self.dropped = 0

    def put(self, message: Message) -> None:
        if len(self._queue) >= self._size:
            self.drop(message, "queue_full")
            return
        message.number = self._queued = self._queued + 1
        self._queue.append(message)
        if self.sending is None:
            self.sending = asyncio.create_task(self._send_all())
            self.sending.add_done_callback(self._stopped)

    async def flush(self) -> None:
        """Waits for what is queued now. Under steady traffic, the queue is never empty."""
        last = self._queued
        while self._queue and self._queue[0].number <= last:
            self._progress.clear()
            await self._progress.wait()

    def drop(
        self,
        message: Message,
        cause: Literal["refused", "queue_full", "closed"],
        problem: Problem | None = None,
    ) -> None:
        message.finished = True
        self.dropped += 1
        if self._on_drop is None:
            log.warning(
                "Dropped a %s of %r: %s", message.call, message.decision_id, problem or cause
            )
            return
        request = {"tenant": self._tenant, **json.loads(message.body)}
        try:
            self._on_drop(Dropped(message.call, request, cause, problem))
        except Exception:
            log.exception("on_drop failed for a %s of %r", message.call, message.decision_id)

    async def release(self, message: Message) -> None:
        body = b"{%s,%s" % (self._tenant_member, message.body[1:])
        try:
            async with self._release_slots:
                await self._connection.post_until_answered("/release", body)
        except Problem as problem:
            self.drop(message, "refused", problem)
        message.finished = True

    async def _send_all(self) -> None:
        waits = pauses()
        while self._queue:
            if len(self._queue) < _BATCH:
                await asyncio.sleep(_GATHER_SECONDS)
            front = list(islice(self._queue, _BATCH))
            # One message per decision: repeating a reward after its correction is a conflict.
            earliest: dict[str, Message] = {}
            for message in front:
                earliest.setdefault(message.decision_id, message)
            await self._send(list(earliest.values()))
            for _ in front:
                self._queue.popleft()
            self._queue.extendleft(each for each in reversed(front) if not each.finished)
            self._progress.set()
            if all(each.finished for each in earliest.values()):
                waits = pauses()
            else:
                await asyncio.sleep(next(waits))
        self.sending = None

    def _stopped(self, task: asyncio.Task[None]) -> None:
        """What a cancelled task leaves in the queue will never be sent."""
        if self.sending is task:
            left, self._queue, self.sending = self._queue, deque(), None
            self._progress.set()
            for message in left:
                if not message.finished:
                    self.drop(message, "closed")

    async def _send(self, messages: list[Message]) -> None:
        async with asyncio.TaskGroup() as group:
            if rewards := [each for each in messages if each.call == "feedback"]:
                group.create_task(self._send_rewards(rewards))
            for message in messages:
                if message.call == "release":
                    group.create_task(self.release(message))

    async def _send_rewards(self, messages: list[Message]) -> None:
        requests = b",".join(each.body for each in messages)
        body = b'{%s,"requests":[%s]}' % (self._tenant_member, requests)
        try:
            answer = await self._connection.post_until_answered("/feedback/batch", body)
        except Problem as problem:
            for message in messages:
                self.drop(message, "refused", problem)
            return
        for message, result in zip(messages, answer["results"], strict=True):
            error = result.get("error")
            if error is None:
                message.finished = True
            elif error["status"] == 500 or not is_temporary(error["status"]):
                self.drop(message, "refused", problem_from(error))
