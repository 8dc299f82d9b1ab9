"""The draft as YAML, with comments that say what was guessed and what is left to do."""

import json
import math
import re
import shlex
import textwrap
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal

from allotter.errors import Invalid, no_such, quote
from allotter.formats.names import Names, fold
from allotter.logs.columns import Columns, listed
from allotter.logs.draft.contents import Contents
from allotter.logs.draft.roles import Roles
from allotter.tenant.document import MAX_RESOURCES
from allotter.tenant.values import MAX_MAGNITUDE

_NOTHING = re.compile(r"(no|without)[ _-].*|none|nothing|(control|holdout)([ _-].*)?|0|false", re.I)
_KEYWORDS = ("true", "false", "null", "yes", "no", "on", "off", "y", "n")


@dataclass(frozen=True)
class Draft:
    """A tenant for a log. `capacities` and `holdout` are what the user has decided already."""

    file: str
    roles: Roles
    contents: Contents
    capacities: dict[str, Decimal]  # by product, as the user spelled it
    holdout: float | None

    def text(self) -> str:
        parts = (self._about(), self._horizon(), self._stock(), self._types(), self._settings())
        return "\n\n".join("\n".join(lines) for part in parts if (lines := list(part))) + "\n"

    def notes(self) -> Iterator[str]:
        """What the user should check."""
        roles = self.roles
        if roles.guessed:
            yield f"Guessed that {' and '.join(roles.guessed)}."
        if context := listed(roles.columns.context):
            yield f"Context, to send with each /assign: {', '.join(map(quote, context))}."
        for cause, names in roles.left_out.items():
            yield f"Left out, since {cause}: {', '.join(map(quote, names))}."
        if self.contents.empty_rewards:
            yield (
                f"Empty rewards: {self.contents.empty_rewards:,}. Guessed that they earned "
                "nothing, and set feedback.default_reward to 0."
            )
        if (limited := self._limited()) and not self.capacities:
            yield (
                f"Fill in the capacities of {', '.join(map(quote, limited))}, here or with "
                "--capacity. Each is now what the log gave out."
            )

    def _limited(self) -> dict[str, Decimal]:
        products = self.contents.products
        if not self.capacities:
            busiest = sorted(products, key=products.__getitem__)[-MAX_RESOURCES:]
            costly = (name for name in sorted(busiest) if not _NOTHING.fullmatch(name))
            return {name: Decimal(products[name]) for name in costly}
        limited = {}
        for name, amount in self.capacities.items():
            if len(matches := Names(products).matches(name)) != 1:
                raise Invalid(f"--capacity: {no_such('product', name, products)}")
            limited[matches[0]] = amount
        return limited

    def _about(self) -> Iterator[str]:
        yield from _comment(f"Drafted by `allotter init` from {quote(self.file)}.")
        for note in self.notes():
            yield from _comment(note)
        log = shlex.join([self.file, *_options(self.roles.columns)])
        yield "#"
        for command in (
            f"backtest {log} --tenant THIS_FILE",
            "apply TENANT THIS_FILE",
            f"import TENANT {log}",
        ):
            yield f"#   allotter {_printable(command)}"

    def _horizon(self) -> Iterator[str]:
        span = " They came from {} to {}.".format(*self.roles.days) if self.roles.days else ""
        yield from _comment(f"The capacities must last for as many customers as the log has.{span}")
        yield "# For a budget a day or a month, use starts_at, ends_at and repeat."
        yield f"horizon: {{arrivals: {sum(self.contents.types.values())}}}"

    def _stock(self) -> Iterator[str]:
        if limited := self._limited():
            yield "# How many of each product may be given. Products may also share a budget."
            yield "resources:"
            remark = "" if self.capacities else "  # FILL IN"
            for name, amount in limited.items():
                yield f"  {_key(name)}: {{capacity: {amount:f}}}{remark}"
        yield "products:"
        for name, rows in self.contents.products.items():
            uses = f"{{uses: {{{_key(name)}: 1}}}}" if name in limited else "{}"
            yield f"  {_key(name)}: {uses}  # {rows:,} in the log"

    def _types(self) -> Iterator[str]:
        if self.roles.is_typed:
            yield "# Each type's share of the log."
            yield "customer_types:"
            total = sum(self.contents.types.values())
            for name, rows in self.contents.types.items():
                share = Decimal(f"{rows / total:.4g}")
                yield f"  {_key(name)}: {{arrival_rate: {share:f}}}"

    def _settings(self) -> Iterator[str]:
        contents = self.contents
        yield "feedback:"
        yield "  window_seconds: 86400  # Raise it if a reward can take over a day to come."
        note = "default_reward: 0  # What no feedback means."
        yield f"  {note}" if contents.empty_rewards else f"  # {note}"
        if self.roles.columns.count:
            yield "  # Totals do not show the largest reward. Set max_reward if you know it."
        elif contents.is_binary:
            yield "  min_reward: 0  # Every reward in the log is 0 or 1. Others will be refused."
            yield "  max_reward: 1"
        else:
            size = max(-contents.lowest, contents.highest, 1.0)
            bound = int(min(10 ** math.ceil(math.log10(size) + 1), MAX_MAGNITUDE))
            yield f"  # The log's rewards run from {contents.lowest:g} to {contents.highest:g}."
            yield "  # One beyond these bounds is refused, as a mistake of unit."
            yield f"  min_reward: {-bound}"
            yield f"  max_reward: {bound}"
        yield ""
        yield "# These customers get a random product, or the `product` named here, so that the"
        yield "# gain can be measured."
        if self.holdout is None:
            yield "# holdout: {share: 0.1}"
        else:
            yield f"holdout: {{share: {Decimal(str(self.holdout)):f}}}"


def _options(columns: Columns) -> Iterator[str]:
    usual = Columns()
    for option, field in {
        "--type-column": "customer_type",
        "--product-column": "product",
        "--reward-column": "reward",
        "--context-columns": "context",
        "--count-column": "count",
        "--decimal": "decimal",
        "--sheet": "sheet",
    }.items():
        if getattr(columns, field) != getattr(usual, field):
            yield from (option, getattr(columns, field))


def _printable(text: str) -> str:
    """Nothing in a name can end a comment's line."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def _comment(text: str) -> list[str]:
    return [f"# {line}" for line in textwrap.wrap(_printable(text), 96, break_on_hyphens=False)]


def _key(name: str) -> str:
    if re.fullmatch(r"[^\W\d]([\w -]*\w)?", name) and fold(name) not in _KEYWORDS:
        return name
    return _printable(json.dumps(name, ensure_ascii=False))
