"""Guesses which of a log's columns hold the product, the reward and the context."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from allotter.errors import Invalid, quote
from allotter.formats.names import fold
from allotter.logs import own_log
from allotter.logs.columns import PROBABILITIES, Columns, listed
from allotter.logs.counts import count_column
from allotter.logs.draft.survey import Column, columns_of
from allotter.logs.tables.table import Table

MAX_CONTEXT_FIELDS = 256

# The likeliest first.
_PRODUCTS = "product treatment arm action offer variant coupon promotion creative message"
_REWARDS = (
    "reward profit margin revenue spend spent sales outcome conversion converted purchase "
    "purchased bought redeemed response responded click clicked visit visited opened label"
)
_PAST = {"last", "past", "prev", "previous", "prior", "history", "avg", "mean", "lifetime", "days"}
_IDS = frozenset(["id", "uuid", "guid", "email", "phone", "ip", "index", "unnamed"])
_TIMES = frozenset(["timestamp", "datetime", "ts", "at"])
_CHANCE = 1e-6  # below which a difference between products is not taken for luck


@dataclass
class Roles:
    """The columns to read, and what the user should know about the choice."""

    columns: Columns
    is_typed: bool
    guessed: list[str] = field(default_factory=list)
    left_out: dict[str, list[str]] = field(default_factory=dict)  # columns, by cause
    days: tuple[str, str] | None = None  # the log's first and last


def guess(table: Table, given: dict[str, str | None], columns: Columns) -> Roles:
    """`given` has the user's choice of `customer_type`, `product` and `reward`, or None."""
    header, every = table.header, columns_of(table)
    types = given["customer_type"]
    if types is None and "customer_type" in header:
        types = "customer_type"
    stated = [*listed(types), *listed(columns.context), given["product"], given["reward"]]
    counts = columns.count or count_column(table, [name for name in stated if name])
    taken = {header.names[header.place(name)] for name in (*stated, counts) if name}
    free = [each for each in every if each.name not in taken]
    roles = Roles(columns, is_typed=bool(types))

    def settle(role: str, guessed: Column | None) -> Column:
        if name := given[role]:
            return next(each for each in every if each.name == header.names[header.place(name)])
        if guessed is None:
            raise Invalid(
                f"{table.source}: no column looks like the {role}. Name it with --{role}-column. "
                f"The columns are {', '.join(map(quote, header.names[:30]))}."
            )
        free.remove(guessed)
        if fold(guessed.name) != role:
            roles.guessed.append(f"{quote(guessed.name)} is the {role}")
        return guessed

    product = settle("product", _product(free))
    later = [each for each in every[every.index(product) :] if each in free]
    # Whatever differs between the arms of an experiment was caused by them.
    differing = [c for c in later if c.numbers is not None and _chance(c, product) < _CHANCE]
    differing.sort(key=lambda column: _chance(column, product))
    named = [each for each in free if _is_outcome(each.name)]
    last = [each for each in reversed(later) if each.numbers is not None and not _is_id(each)]
    candidates = [*_named(free, _REWARDS), *differing, *last]
    numeric = (c for c in candidates if c.numbers is not None or fold(c.name) == "reward")
    reward = settle("reward", next(numeric, None))

    context = columns.context
    if context is None and not own_log.is_own_log(header) and "context" not in header:
        context = ",".join(_context(free, [*named, *differing], roles)) or None
    dated = (sorted(text[:10] for text in each.values) for each in every if each.is_date)
    roles.days = next(((days[0], days[-1]) for days in dated if days[0][:4].isdigit()), None)
    roles.columns = replace(
        columns,
        customer_type=types or columns.customer_type,
        product=given["product"] or _usual(product, "product"),
        reward=given["reward"] or _usual(reward, "reward"),
        context=context,
    )
    return roles


def _usual(column: Column, role: str) -> str:
    return role if fold(column.name) == role else column.name


def _words(name: str) -> set[str]:
    words = re.findall(r"[A-Z]?[a-z]+|[A-Z]+", name)
    return {form for word in map(str.lower, words) for form in (word, word.removesuffix("s"))}


def _named(columns: Sequence[Column], words: str) -> list[Column]:
    """Those that have one of the words as their name, and then those that have it in their name."""
    whole = [c for word in words.split() for c in columns if fold(c.name) in (word, word + "s")]
    present = [each for each in columns if not _words(each.name) & _PAST]
    return whole + [c for word in words.split() for c in present if word in _words(c.name)]


def _is_outcome(name: str) -> bool:
    return bool(_words(name) & set(_REWARDS.split())) and not _words(name) & _PAST


def _product(columns: Sequence[Column]) -> Column | None:
    """By its name, or else the last column of a few names: logs list what was known first."""
    few = [
        each
        for each in reversed(columns)
        if 2 <= len(each.values) <= 50 and each.numbers is None and not each.is_date
    ]
    return next(iter([*_named(columns, _PRODUCTS), *few]), None)


def _chance(column: Column, product: Column) -> float:
    """That luck would set the products' means this far apart: the analysis of variance."""
    from scipy.special import fdtrc

    assert column.numbers is not None
    groups = np.unique(product.texts, return_inverse=True)[1]
    values, sizes = column.numbers - column.numbers.mean(), np.bincount(groups)
    between = float((np.bincount(groups, values) ** 2 / sizes).sum())
    within, spare = float(values @ values) - between, len(values) - len(sizes)
    if between <= 0 or spare < 10 or len(sizes) < 2:
        return 1.0
    ratio = between / (len(sizes) - 1) / (max(within, 1e-12 * between) / spare)
    return float(fdtrc(len(sizes) - 1, spare, ratio))


def _is_id(column: Column) -> bool:
    filled, values = column.values.total(), column.values
    if _words(column.name) & _IDS and len(values) > min(50, filled / 2):
        return True
    if filled < 5 or len(values) < 0.95 * filled:
        return False
    return not column.is_numeric or (filled >= 100 and all(map(str.isdigit, values)))


def _context(columns: Sequence[Column], outcomes: Sequence[Column], roles: Roles) -> list[str]:
    kept: list[str] = []
    for column in columns:
        causes = {
            "they look like outcomes, which are not known at a decision": column in outcomes,
            "they look like times": column.is_date or bool(_words(column.name) & _TIMES),
            "they look like ids": _is_id(column),
            "they look like the product's probability": fold(column.name) in PROBABILITIES,
            "they never vary": len(set(column.texts)) < 2,
            "they are nested": any(isinstance(cell, list | dict) for cell in column.cells),
            "an option cannot name them": "," in column.name or not column.name.isprintable(),
            f"a request has at most {MAX_CONTEXT_FIELDS} fields": len(kept) >= MAX_CONTEXT_FIELDS,
        }
        cause = next((cause for cause, applies in causes.items() if applies), None)
        (roles.left_out.setdefault(cause, []) if cause else kept).append(column.name)
    return kept
