"""Assignments, feedback and releases, singly and in batches."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from allotter.errors import Invalid, Overloaded, Problem, TooLarge, Unavailable, UnknownTenant
from allotter.service.answers import (
    Decision,
    Decisions,
    Failure,
    FeedbackReceipt,
    FeedbackReceipts,
    ReleaseReceipt,
)
from allotter.service.batching.queues import TenantQueues
from allotter.service.calls.assign import Assign
from allotter.service.calls.call import Call
from allotter.service.calls.settle import Feedback, Release
from allotter.service.requests import (
    Arrival,
    AssignBatch,
    AssignRequest,
    FeedbackBatch,
    FeedbackRequest,
    ReleaseRequest,
    Reward,
)
from allotter.tenant.validation import validated

Item = TypeVar("Item", Arrival, Reward)

_MOST_BATCHED = 32_000  # items in all of a worker's batches


class Deciding:
    """Puts the calls of the checkout path into their tenant's queue."""

    def __init__(self, queues: TenantQueues) -> None:
        self._queues = queues
        self._batched = 0

    async def assign(self, request: AssignRequest) -> Decision:
        decision: Decision = await self._one(request.tenant, Assign(request.tenant, request))
        return decision

    async def feedback(self, request: FeedbackRequest) -> FeedbackReceipt:
        receipt: FeedbackReceipt = await self._one(
            request.tenant, Feedback(request.tenant, request)
        )
        return receipt

    async def release(self, request: ReleaseRequest) -> ReleaseReceipt:
        receipt: ReleaseReceipt = await self._one(request.tenant, Release(request))
        return receipt

    async def assign_batch(self, batch: AssignBatch) -> Decisions:
        return {"results": await self._many(batch.tenant, batch.requests, Arrival, Assign)}

    async def feedback_batch(self, batch: FeedbackBatch) -> FeedbackReceipts:
        return {"results": await self._many(batch.tenant, batch.requests, Reward, Feedback)}

    async def _one(self, tenant: str, call: Call) -> Any:
        (result,) = await self._queues[tenant].submit((call,))
        if isinstance(result, Exception):
            raise result
        return result

    async def _many(
        self,
        tenant: str,
        items: Sequence[object],
        model: type[Item],
        call_for: Callable[[str, Item], Call],
    ) -> list[Any]:
        if self._batched + len(items) > _MOST_BATCHED:
            raise Overloaded("service: has too many batches in flight. Retry soon.")
        self._batched += len(items)
        try:
            return await self._each(tenant, items, model, call_for)
        finally:
            self._batched -= len(items)

    async def _each(
        self,
        tenant: str,
        items: Sequence[object],
        model: type[Item],
        call_for: Callable[[str, Item], Call],
    ) -> list[Any]:
        results: list[Any] = [None] * len(items)
        calls: dict[int, Call] = {}
        for position, item in enumerate(items):
            try:
                calls[position] = call_for(tenant, validated(model, item, f"requests.{position}"))
            except (Invalid, TooLarge) as problem:
                results[position] = Failure(error=problem.body())
        queue = self._queues[tenant]
        if not calls:
            await queue.cache.read()
            return results

        outcomes = await queue.submit(list(calls.values()), is_batch=True)
        if all(isinstance(each, UnknownTenant | Unavailable) for each in outcomes):
            raise outcomes[0]
        for position, outcome in zip(calls, outcomes, strict=True):
            if isinstance(outcome, Problem):
                outcome = Failure(error=outcome.body())
            elif isinstance(outcome, Exception):
                raise outcome
            results[position] = outcome
        return results
