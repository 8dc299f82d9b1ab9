"""The client for asyncio."""

import asyncio
import ssl
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime
from typing import Self, SupportsFloat, Unpack

from allotter_client._outbox import Message
from allotter_client._requests import AssignFields, FeedbackFields
from allotter_client._results import Decision, Dropped
from allotter_client._session import DEADLINE, FLUSH_SECONDS, QUEUE_SIZE, Session, Settings


class AsyncClient:
    """`Client` for one asyncio event loop, on which its background work runs too.

    Call `aclose` before the loop ends, or use `async with`.
    """

    def __init__(
        self,
        url: str,
        tenant: str,
        *,
        key: str | None = None,
        deadline: float = DEADLINE,
        queue_size: int = QUEUE_SIZE,
        on_drop: Callable[[Dropped], object] | None = None,
        verify: ssl.SSLContext | bool = True,
    ) -> None:
        self._session = Session(Settings(url, tenant, key, deadline, queue_size, on_drop, verify))
        self._closed = False

    async def assign(
        self,
        customer_type: str | None = None,
        *,
        deadline: float | None = None,
        fallback: str | None = None,
        **fields: Unpack[AssignFields],
    ) -> Decision:
        """See `Client.assign`. If the calling task is cancelled, the decision is released."""
        self._check_open()
        assignment = self._session.prepare_assignment(customer_type, deadline, fallback, fields)
        answered = asyncio.Event()
        self._session.assigner.start(assignment, answered.set)
        try:
            with suppress(TimeoutError):
                async with asyncio.timeout(assignment.seconds_left()):
                    await answered.wait()
        except asyncio.CancelledError:
            self._put(self._session.prepare_release(assignment.abandon()))
            raise
        return assignment.result()

    async def feedback(
        self,
        decision_id: str | None,
        reward: SupportsFloat | None = None,
        **fields: Unpack[FeedbackFields],
    ) -> None:
        """See `Client.feedback`."""
        self._check_open()
        self._put(self._session.prepare_feedback(decision_id, reward, fields))

    async def release(self, decision_id: str | None, *, at: datetime | str | None = None) -> None:
        """See `Client.release`."""
        self._check_open()
        self._put(self._session.prepare_release(decision_id, at))

    async def flush(self, seconds: float = FLUSH_SECONDS) -> bool:
        """See `Client.flush`."""
        return await self._session.flush(seconds)

    async def aclose(self, seconds: float = FLUSH_SECONDS) -> None:
        """See `Client.close`."""
        self._closed = True
        await self._session.close(seconds)

    @property
    def dropped(self) -> int:
        """How many rewards and releases have been dropped."""
        return self._session.outbox.dropped

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.aclose()

    def _check_open(self) -> None:
        if self._closed:
            raise RuntimeError("This client is closed. Make a new one.")

    def _put(self, message: Message | None) -> None:
        if message:
            self._session.outbox.put(message)
