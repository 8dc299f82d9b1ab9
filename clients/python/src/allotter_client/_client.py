"""The client for threads."""

import atexit
import os
import ssl
import threading
from collections.abc import Callable
from datetime import datetime
from typing import Self, SupportsFloat, Unpack

from allotter_client._background import Background
from allotter_client._outbox import Message
from allotter_client._requests import AssignFields, FeedbackFields
from allotter_client._results import Decision, Dropped
from allotter_client._session import DEADLINE, FLUSH_SECONDS, QUEUE_SIZE, Session, Settings


class Client:
    """A client for one tenant. Make one and share it: it is safe across threads and forks.

    `deadline` is the default for `assign`, in seconds. Up to `queue_size` rewards and releases
    wait to be sent. Each that is dropped goes to `on_drop`, on the client's own thread, or else
    to the "allotter_client" logger. `verify` is httpx's, for a private certificate authority.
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
        self._settings = Settings(url, tenant, key, deadline, queue_size, on_drop, verify)
        # A forked child has none of its parent's threads, and must leave its sockets alone.
        self._by_process: dict[int, tuple[Session, Background]] = {}
        self._this_process()
        atexit.register(self.close)

    def assign(
        self,
        customer_type: str | None = None,
        *,
        deadline: float | None = None,
        fallback: str | None = None,
        **fields: Unpack[AssignFields],
    ) -> Decision:
        """The service's decision, or `fallback` if there is none within `deadline` seconds.

        Whatever a call that fell back took is released in the background, so choose a fallback
        that uses no capacity. `fields` are those of `POST /assign`. Raises `Problem` for a
        mistake in the call, and never because the service is away.
        """
        session, background = self._this_process()
        assignment = session.prepare_assignment(customer_type, deadline, fallback, fields)
        answered = threading.Event()
        background.call(session.assigner.start, assignment, answered.set)
        try:
            answered.wait(assignment.seconds_left())
        except BaseException:  # from a signal handler
            self.release(assignment.abandon())
            raise
        return assignment.result()

    def feedback(
        self,
        decision_id: str | None,
        reward: SupportsFloat | None = None,
        **fields: Unpack[FeedbackFields],
    ) -> None:
        """Queues a reward or a cost, and returns at once. A fallback's id, None, is ignored."""
        self._put(self._this_process()[0].prepare_feedback(decision_id, reward, fields))

    def release(self, decision_id: str | None, *, at: datetime | str | None = None) -> None:
        """Queues the cancellation of a decision, which gives back what it took."""
        self._put(self._this_process()[0].prepare_release(decision_id, at))

    def flush(self, seconds: float = FLUSH_SECONDS) -> bool:
        """Waits until all that is pending is delivered or dropped. False if `seconds` ran out."""
        session, background = self._this_process()
        return background.wait_for(lambda: session.flush(seconds)) is not False

    def close(self, seconds: float = FLUSH_SECONDS) -> None:
        """Flushes, drops what is left after `seconds`, and stops. Also runs when Python exits."""
        if os.getpid() in self._by_process:
            session, background = self._this_process()
            background.wait_for(lambda: session.close(seconds), last=True)
        atexit.unregister(self.close)

    @property
    def dropped(self) -> int:
        """How many rewards and releases this process has dropped."""
        return self._this_process()[0].outbox.dropped

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _this_process(self) -> tuple[Session, Background]:
        pid = os.getpid()
        if pid not in self._by_process:
            session, background = started = Session(self._settings), Background()
            if self._by_process.setdefault(pid, started) is not started:  # Another thread won.
                background.wait_for(lambda: session.close(0), last=True)
        return self._by_process[pid]

    def _put(self, message: Message | None) -> None:
        if message:
            session, background = self._this_process()
            background.call(session.outbox.put, message)
