"""The routes that a backend calls for each customer."""

from fastapi import APIRouter

from allotter.api.access import Need
from allotter.api.guard import GuardedRoute, Rules, TheService
from allotter.api.openapi import problems
from allotter.service import answers, requests

router = APIRouter(tags=["Deciding"], route_class=GuardedRoute)


@router.post("/assign", responses=problems(409, 429))
@Rules(Need.DECIDE)
async def assign(body: requests.AssignRequest, service: TheService) -> answers.Decision:
    """Choose a product for a customer, or turn them away. A refusal is a decision, not an error."""
    return await service.deciding.assign(body)


@router.post("/feedback", responses=problems(409))
@Rules(Need.DECIDE)
async def give_feedback(
    body: requests.FeedbackRequest, service: TheService
) -> answers.FeedbackReceipt:
    """Record the reward that a decision earned."""
    return await service.deciding.feedback(body)


@router.post("/release", responses=problems(409))
@Rules(Need.DECIDE)
async def release(body: requests.ReleaseRequest, service: TheService) -> answers.ReleaseReceipt:
    """Cancel a decision. What it used comes back, unless a new horizon has begun."""
    return await service.deciding.release(body)


@router.post("/assign/batch")
@Rules(Need.DECIDE)
async def assign_batch(body: requests.AssignBatch, service: TheService) -> answers.Decisions:
    """Decide for up to 1,000 customers in order. Each result is a decision or an error."""
    return await service.deciding.assign_batch(body)


@router.post("/feedback/batch")
@Rules(Need.DECIDE)
async def give_feedback_batch(
    body: requests.FeedbackBatch, service: TheService
) -> answers.FeedbackReceipts:
    """Record up to 1,000 rewards in order. Each result is a receipt or an error."""
    return await service.deciding.feedback_batch(body)
