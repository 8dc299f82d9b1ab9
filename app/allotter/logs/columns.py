"""Which of a log's columns hold what."""

from dataclasses import dataclass

from allotter.errors import Invalid
from allotter.logs.numbers import DecimalMark

PROBABILITIES = ("probability", "propensity", "pscore", "propensityscore")
"""The usual names of the column with the chance that a row's product had."""


def listed(names: str | None) -> list[str]:
    return [name.strip() for name in names.split(",")] if names else []


@dataclass(frozen=True)
class Columns:
    """Column names as the user gave them. None means the usual name, if the log has it."""

    customer_type: str = "customer_type"  # "a,b" names two; their cells 1 and 0 mean the type "1/0"
    product: str = "product"
    reward: str = "reward"
    decimal: DecimalMark | None = None  # needed only if every number is as unclear as 1,234
    context: str | None = None  # "a,b" names two. Usually `context`, which holds objects.
    probability: str | None = None  # "" for none
    count: str | None = None  # "" for none
    sheet: str | None = None  # of a workbook

    def required(self, typed: bool) -> list[str]:
        """The columns that the log must have. The type's are among them if it is `typed`."""
        named = [*listed(self.context), *filter(None, (self.probability, self.count))]
        roles = [*(listed(self.customer_type) if typed else ()), self.reward, self.product]
        if len(set(roles)) < len(roles) or not all(roles) or (typed and not self.customer_type):
            raise Invalid("columns: name a different one for each of the type, product and reward.")
        if {self.reward, self.product} & set(named) or not all(named):
            raise Invalid(
                "columns: the product and the reward cannot be context, a probability or a count, "
                "and no name may be empty."
            )
        return [*named, *roles]
