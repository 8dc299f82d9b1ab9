"""What a decision and its reward teach: the pair's sums, and an example with its context."""

from allotter.decision.learners.contextual.examples import pack_example
from allotter.ledger.effects import ADD, ADD_EXACTLY, ADD_UNSIGNED, RESCALE, Effects, Operation
from allotter.ledger.records import Record
from allotter.ledger.rows import HEAD, PAIR, pair_row


def change_pair(record: Record, operations: list[Operation], effects: Effects) -> None:
    """Add to the sums of the record's pair, with the weight that the decision's age gives."""
    if record.half_lives:
        scale, part = divmod(record.half_lives, 1)
        weighted = [(what, column, 2.0**part * number) for what, column, number in operations]
        operations = [(RESCALE, PAIR.scale, scale), *weighted]
    elif operations:  # A half-life may have been set since.
        operations.insert(0, _UNSCALED)
    effects.change(pair_row(record.customer_type, record.product), operations)


_UNSCALED = RESCALE, PAIR.scale, 0
GIVEN, AWAITED = (ADD, PAIR.given, 1), (ADD, PAIR.pending, 1)
NOT_AWAITED = ADD_UNSIGNED, PAIR.pending, -1
ONE_MORE = (ADD, PAIR.rewards, 1), (ADD, PAIR.cubed, 1)


def powers(reward: float, sign: int = 1) -> list[Operation]:
    """Adds a reward to the sums of its powers, or with a `sign` of -1 takes it out."""
    if not reward:
        return []
    return [
        (ADD_EXACTLY, PAIR.total, sign * reward),
        (ADD_EXACTLY, PAIR.squares, sign * reward * reward),
        (ADD_EXACTLY, PAIR.cubes, sign * reward * reward * reward),
    ]


def is_awaited(record: Record) -> bool:
    """Whether the record counts in its pair's `pending`."""
    return (
        record.reason == "assigned"
        and record.counted == "none"
        and not record.released
        and "known" not in record.details
    )


def add_example(record: Record, is_first: bool, effects: Effects) -> None:
    """A later example of the same decision replaces the earlier one."""
    effects.series.append(("examples", pack_example(record)))
    effects.change("head", ((ADD, HEAD.examples, 1 if is_first else 0.5),))
