"""What a log of past rewards teaches: sums for each pair, and examples with their context."""

from allotter.decision.forecast import sample
from allotter.decision.learners.contextual.examples import pack_imported
from allotter.decision.learners.contextual.packing import pack_context
from allotter.decision.request import Request
from allotter.ledger.effects import ADD, ADD_EXACTLY, ADD_UNSIGNED, RESCALE, SET, Effects
from allotter.ledger.fits import Fit
from allotter.ledger.ledger import Ledger
from allotter.ledger.rows import HEAD, PAIR, import_row, pair_row
from allotter.logs.tally import Tally

EXAMPLES_AT_ONCE = 200


def add_examples(ledger: Ledger, tally: Tally, start: int, tag: int, effects: Effects) -> None:
    """The next few from `start` on. They count only once `add_import` has named their `tag`."""
    catalog = ledger.catalog
    for row, each in enumerate(tally.examples[start : start + EXAMPLES_AT_ONCE], start):
        names, context = (each.customer_type, each.product), pack_context(each.context)
        packed = pack_imported(tag, row, ledger.head.half_lives, names, each.reward, context)
        effects.series.append(("examples", packed))
        # The sample is where the learner finds the fields' names.
        if not start and not ledger.head.sampled and each.customer_type in catalog.type_index:
            type_index = catalog.type_index[each.customer_type]
            request = Request(type_index, context=context, fields=list(each.context))
            effects.series.append(("sample", sample.pack(catalog, request, ())))


def add_import(ledger: Ledger, tally: Tally, tag: int, effects: Effects) -> Fit:
    """Returns what it takes to undo it."""
    types, products = map(list, zip(*tally.pairs, strict=True))
    numbers = {"half_lives": ledger.head.half_lives, "tag": float(tag)}
    added = Fit("import", {"sums": tally.sums}, numbers, {"types": types, "products": products})
    add_sums(added, 1, effects)
    if tally.examples:
        effects.change(import_row(tag), [(SET, 0, len(tally.examples))])
        effects.change("head", [(ADD, HEAD.examples, len(tally.examples))])
    return added


def add_sums(added: Fit, sign: int, effects: Effects) -> None:
    """With a `sign` of -1, takes them out again."""
    scale, part = divmod(added.numbers["half_lives"], 1)
    rows = (added.arrays["sums"] * (sign * 2.0**part)).tolist()
    for *names, row in zip(added.labels["types"], added.labels["products"], rows, strict=True):
        operations = (
            (RESCALE, PAIR.scale, scale),
            (ADD_UNSIGNED, PAIR.rewards, row[0]),
            (ADD_UNSIGNED, PAIR.cubed, row[0]),
            (ADD_EXACTLY, PAIR.total, row[1]),
            (ADD_EXACTLY, PAIR.squares, row[2]),
            (ADD_EXACTLY, PAIR.cubes, row[3]),
        )
        effects.change(pair_row(*names), operations)
    updates = float(added.arrays["sums"][:, 0].sum())
    effects.change("head", [(ADD, HEAD.reward_updates, min(updates, 2**40))])
