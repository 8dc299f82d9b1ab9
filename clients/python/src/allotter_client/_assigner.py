"""Asks for decisions, and undoes those that no caller was told of."""

import asyncio
from collections.abc import Callable

from allotter_client._assignment import Assignment
from allotter_client._connection import Connection, Unanswered, log, pauses
from allotter_client._outbox import Message, Outbox
from allotter_client._requests import encode
from allotter_client._results import Decision, Problem

_CALLS_AT_ONCE = 32  # The work of httpx's pool grows with the square of its connections.
_REPEATS_AT_ONCE = 4
_MOST_UNSETTLED = 32


class Assigner:
    """Runs each assignment as a task, which outlives its deadline if it has something to undo."""

    def __init__(self, connection: Connection, outbox: Outbox) -> None:
        self._connection, self._outbox = connection, outbox
        self._call_slots = asyncio.Semaphore(_CALLS_AT_ONCE)
        self._repeat_slots = asyncio.Semaphore(_REPEATS_AT_ONCE)
        self._unsettled = 0
        self._falling_back = False
        self.tasks: set[asyncio.Task[None]] = set()

    def start(self, assignment: Assignment, wake_caller: Callable[[], object]) -> None:
        task = asyncio.create_task(self._run(assignment, wake_caller))
        self.tasks.add(task)
        task.add_done_callback(self.tasks.discard)

    async def _run(self, assignment: Assignment, wake_caller: Callable[[], object]) -> None:
        answer: Decision | Problem | None = None
        try:
            answer = await self._ask(assignment)
        except asyncio.CancelledError:
            if assignment.conclude() is assignment.fallback and assignment.maybe_done:
                self._outbox.drop(_release_of(assignment), "closed")
            raise
        finally:
            told = assignment.conclude(answer)
            wake_caller()
        if told is answer:
            self._note_answer()
        elif isinstance(answer, Problem):
            log.warning("A call was refused after its deadline: %s", answer)
        elif answer and assignment.seconds_left() == 0:
            self._note_fallback("an answer came after its deadline")
        if assignment.maybe_done and (told is assignment.fallback or isinstance(told, Problem)):
            await self._settle(assignment, answer)

    async def _ask(self, assignment: Assignment) -> Decision | Problem | None:
        """An attempt is never cut short: its connection stays usable, and its answer is needed."""
        # Sending nothing during an outage bounds what must be undone, so none of it is dropped.
        if self._unsettled >= _MOST_UNSETTLED:
            self._note_fallback("earlier calls have yet to be released")
            return None
        try:
            async with asyncio.timeout(assignment.seconds_left()):
                await self._call_slots.acquire()
        except TimeoutError:
            self._note_fallback(f"{_CALLS_AT_ONCE} calls are waiting for an answer")
            return None
        try:
            return await self._attempt_until_deadline(assignment)
        finally:
            self._call_slots.release()

    async def _attempt_until_deadline(self, assignment: Assignment) -> Decision | Problem | None:
        waits, why = pauses(), "the deadline passed before the call could be sent"
        while assignment.is_awaited():
            maybe_done_before, assignment.maybe_done = assignment.maybe_done, True
            try:
                return Decision._from_answer(
                    await self._connection.post("/assign", assignment.body)
                )
            except Problem as problem:
                assignment.maybe_done = maybe_done_before and not _rules_out_a_decision(problem)
                return problem
            except Unanswered as failure:
                assignment.maybe_done = maybe_done_before or failure.maybe_done
                pause, why = failure.retry_after + next(waits), repr(failure.__cause__)
            if pause >= assignment.seconds_left():
                break
            await asyncio.sleep(pause)
        self._note_fallback(why)
        return None

    async def _settle(self, assignment: Assignment, answer: Decision | Problem | None) -> None:
        """Releases a decision that the caller gave up on.

        A release alone could get a 404 and be overtaken by the call that it was meant to undo.
        Once a repeat of that call is answered, the id is taken, and a latecomer changes nothing.
        """
        release = _release_of(assignment)
        self._unsettled += 1
        try:
            if not isinstance(answer, Decision):
                async with self._repeat_slots:
                    repeat = await self._connection.post_until_answered("/assign", assignment.body)
                answer = Decision._from_answer(repeat)
            if answer.product is not None:
                await self._outbox.release(release)
        except Problem as problem:
            if _rules_out_a_decision(problem):
                log.warning("A call was refused after its deadline: %s", problem)
            else:
                self._outbox.drop(release, "refused", problem)
        except asyncio.CancelledError:
            self._outbox.drop(release, "closed")
            raise
        finally:
            self._unsettled -= 1

    def _note_answer(self) -> None:
        if self._falling_back:
            self._falling_back = False
            log.info("Allotter answers in time again.")

    def _note_fallback(self, why: str) -> None:
        if not self._falling_back:
            self._falling_back = True
            log.warning("Giving fallbacks until Allotter answers in time: %s", why)


def _rules_out_a_decision(problem: Problem) -> bool:
    """Whether earlier attempts must have been refused too. A key, say, may have worked before."""
    return problem.status in (404, 409, 413, 422)


def _release_of(assignment: Assignment) -> Message:
    decision_id = assignment.decision_id
    return Message("release", decision_id, encode({"decision_id": decision_id}))
