"""The effects of a new decision."""

from typing import TYPE_CHECKING

from allotter.decision.effects import learning, trial
from allotter.decision.forecast import sample
from allotter.decision.request import Request
from allotter.decision.selection.choice import Choice
from allotter.evaluation.lift import holdout_weight
from allotter.ledger.effects import ADD, AT_MOST, MAX, SET, Effects, Operation
from allotter.ledger.ledger import Ledger
from allotter.ledger.reasons import REASONS
from allotter.ledger.records import NO_BILL, Record
from allotter.ledger.rows import DIFFERENCE, HEAD, TOTALS, difference_row, totals_row

if TYPE_CHECKING:
    from allotter.decision.policy import Policy

_COUNTS = {reason: (ADD, getattr(TOTALS, reason), 1) for reason in REASONS}
_ARRIVAL = (ADD, HEAD.arrivals, 1), (ADD, HEAD.total_arrivals, 1), (ADD, HEAD.period_arrivals, 1)
_SERVED, _UNANSWERED = (ADD, HEAD.served, 1), (ADD, HEAD.unanswered, 1)


def record_decision(
    policy: "Policy", ledger: Ledger, request: Request, choice: Choice, effects: Effects
) -> Record:
    catalog, head = policy.catalog, ledger.head
    record = Record(
        at=head.steady(request.now),
        half_lives=head.half_lives,
        reward=0.0,
        horizon=int(head.horizon),
        counted="none",
        released=False,
        reason=choice.reason,
        probability=choice.probability,
        expected_reward=choice.expected_reward,
        request=request.digest,
        bill=NO_BILL,
        customer_type=catalog.types[request.type_index],
        product="",
        arrival=head.total_arrivals + 1,
        details={},
    )
    totals: list[Operation] = [_COUNTS[choice.reason]]
    effects.change(totals_row(head.horizon), totals)
    if choice.reason in ("not_started", "horizon_over"):
        return record

    counters = _count_arrival(policy, ledger, request, record, effects)
    if choice.fell_back:
        totals.append((ADD, TOTALS.fallbacks, 1))
    if choice.group:
        record.details["group"] = choice.group
    if choice.pair is not None:
        totals.append((ADD, TOTALS.expected_reward, choice.expected_reward))
        counters += _serve(policy, ledger, request, choice, choice.pair, record, effects)
    if choice.group:
        _compare(policy, ledger, request, choice, record, effects)
    differs = policy.needs_sample(request)
    if differs or head.sample_until or head.varied_at:
        counters += sample.add(ledger, request, choice, differs, effects)
    return record


def _count_arrival(
    policy: "Policy", ledger: Ledger, request: Request, record: Record, effects: Effects
) -> list[Operation]:
    """Returns the operations on the head, to which more can be added."""
    head = ledger.head
    counters: list[Operation] = []
    if limit := ledger.horizon.arrivals:
        counters.append((AT_MOST, HEAD.arrivals, limit - 1))
    if request.period and request.period > head.period:
        counters += (MAX, HEAD.period, request.period), (SET, HEAD.period_arrivals, 0)
    counters += _ARRIVAL
    if half_life := policy.settings.half_life_arrivals:
        counters.append((ADD, HEAD.half_lives, 1 / half_life))
        record.half_lives += 1 / half_life
    effects.change("head", counters)
    with policy.failures.forecast:
        policy.forecast.count(ledger, request, effects)
    return counters


def _serve(
    policy: "Policy",
    ledger: Ledger,
    request: Request,
    choice: Choice,
    pair: int,
    record: Record,
    effects: Effects,
) -> tuple[Operation, ...]:
    catalog, details = policy.catalog, record.details
    product, default = catalog.pair_product.item(pair), catalog.document.feedback.default_reward
    record.product = catalog.products[product]
    policy.bills.take(ledger, request, product, record, effects)
    if request.customer and product in policy.eligibility.caps.products:
        details["customer"] = request.customer.hex()

    is_own = bool(request.known_rewards and product in request.known_rewards)
    if is_own or (choice.group and default is None and catalog.known.item(pair)):
        details["known"] = True
        learning.change_pair(record, [learning.GIVEN], effects)
        return (_SERVED,)
    if choice.context and not catalog.known.item(pair):
        record.context = choice.context
        if request.scores and product in request.scores:
            details["score"] = request.scores[product]
    if default is None:
        learning.change_pair(record, [learning.GIVEN, learning.AWAITED], effects)
        return _SERVED, _UNANSWERED
    record.reward, record.counted = default, "default"
    operations = [learning.GIVEN, *learning.ONE_MORE, *learning.powers(default)]
    learning.change_pair(record, operations, effects)
    if record.context:
        learning.add_example(record, True, effects)
    return _SERVED, _UNANSWERED, (ADD, HEAD.reward_updates, 1)


def _compare(
    policy: "Policy",
    ledger: Ledger,
    request: Request,
    choice: Choice,
    record: Record,
    effects: Effects,
) -> None:
    """Count the decision in its group or, in shadow mode, beside what the policy would give."""
    catalog, details = policy.catalog, record.details
    assert catalog.document.holdout
    if shadowed := choice.shadowed:
        details["would_give"] = None
        if shadowed.pair is not None:
            product = catalog.pair_product.item(shadowed.pair)
            details["would_give"] = catalog.products[product]
            policy.bills.pretend(ledger, request, product, effects)
        gain = shadowed.expected_reward - choice.expected_reward
        effects.change(
            difference_row(record.product, details["would_give"] or ""),
            ((ADD, DIFFERENCE.arrivals, 1), (ADD, DIFFERENCE.gain, gain)),
        )
    elif share := catalog.document.holdout.share:
        details["bucket"] = choice.bucket
        details["weight"] = holdout_weight(share) if choice.group == "holdout" else 1
        trial.enter(record, effects)
