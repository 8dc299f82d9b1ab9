"""A decision, in five steps: allow, predict, price, select, effects."""

from dataclasses import dataclass

from allotter.decision.effects.assignment import record_decision
from allotter.decision.eligibility.allowed import Allowed
from allotter.decision.learners.beliefs import Prediction
from allotter.decision.policy import Policy
from allotter.decision.pricing.quote import Quote
from allotter.decision.request import Request
from allotter.decision.selection.choice import Choice
from allotter.ledger.effects import Effects
from allotter.ledger.ledger import Ledger
from allotter.ledger.records import Record


@dataclass(slots=True)
class Decided:
    """A decision's record, and what each step found. Outside the horizon, no step is taken."""

    record: Record
    choice: Choice
    allowed: Allowed | None = None
    prediction: Prediction | None = None
    quote: Quote | None = None


def decide(policy: Policy, ledger: Ledger, request: Request, effects: Effects) -> Decided:
    """Choose for one customer, and add to `effects` what that does to the tenant.

    The ledger takes any fit that a step renews, and is otherwise unchanged.
    """
    phase = ledger.phase(request.now)
    if phase != "running":
        choice = Choice(None, phase, {None: 1.0})
        return Decided(record_decision(policy, ledger, request, choice, effects), choice)

    demand = policy.demand(ledger, request)
    allowed = policy.eligibility.allow(ledger, request)
    prediction = policy.predict(ledger, request, demand)
    quote = policy.price(ledger, request, demand, allowed, prediction)
    choice = policy.selection.select(ledger, request, demand, allowed, prediction, quote)
    record = record_decision(policy, ledger, request, choice, effects)
    return Decided(record, choice, allowed, prediction, quote)
