"""The policies of a backtest, as `--policy` names them, and the tenants that they play on."""

import contextlib
from dataclasses import dataclass, field
from typing import Any, get_args

from allotter.errors import Invalid, no_such, quote
from allotter.formats.names import Names
from allotter.simulation.players import Contender
from allotter.tenant.catalog import Catalog, FloatArray
from allotter.tenant.document import TenantDocument
from allotter.tenant.parts import Algorithm
from allotter.tenant.validation import validated

_NAMES = ("tenant", *get_args(Algorithm), "oracle", "random", "log", "always:PRODUCT")


@dataclass(frozen=True)
class Candidate:
    """A policy to judge."""

    label: str
    name: str
    changes: dict[str, Any] = field(default_factory=dict)  # to the tenant's own policy
    product: int | None = None  # of `always`

    @property
    def is_yardstick(self) -> bool:
        return self.name in ("log", "always", "random")

    @property
    def learns(self) -> bool:
        return not self.is_yardstick and self.name != "oracle"

    def catalog(self, tenant: Catalog, seed: int, told: FloatArray | None = None) -> Catalog:
        """The tenant without what a log cannot replay. `told` makes each pair's reward known."""
        written = tenant.document.as_written()
        written["policy"] = written.get("policy", {}) | self.changes | {"seed": seed}
        for part in ("holdout", "frequency_caps"):
            written.pop(part, None)
        # A decision for which the log has no reward did not earn the default.
        written.get("feedback", {}).pop("default_reward", None)
        for resource in written.get("resources", {}).values():
            resource.pop("charged", None)
        for pair, mean in enumerate([] if told is None else told.tolist()):
            kind, product = tenant.pair_names(pair)
            settings = written.setdefault("customer_types", {}).setdefault(kind, {})
            settings.setdefault("known_rewards", {}).setdefault(product, mean)
        try:
            return Catalog(validated(TenantDocument, written))
        except Invalid as error:
            raise Invalid(f"--policy {quote(self.label)}: {error}") from None


def candidates(texts: list[str] | None, catalog: Catalog) -> list[Candidate]:
    if texts:
        return list({each.label: each for each in (_parse(t, catalog) for t in texts)}.values())
    usual = []
    for name in ("tenant", "sep", "random", "oracle", "log"):
        with contextlib.suppress(Invalid):  # `sep` cannot plan for every tenant.
            usual.append(_parse(name, catalog))
    return usual


def _parse(text: str, catalog: Catalog) -> Candidate:
    where, text = f"--policy {quote(text)}", text.strip()
    if text.startswith("always:"):
        product = text.removeprefix("always:")
        if len(matches := Names(catalog.products).matches(product)) != 1:
            raise Invalid(f"{where}: {no_such('product', product, catalog.products)}")
        return Candidate(text, "always", product=catalog.product_index[matches[0]])
    if text == "log":
        return Candidate(text, text)
    if (name := text.partition(",")[0].strip()) not in _NAMES or name == "log":
        raise Invalid(f"{where}: {no_such('policy', text, _NAMES)}")
    contender = Contender.parse(text)
    candidate = Candidate(contender.label, contender.name, contender.changes)
    candidate.catalog(catalog, 0)
    return candidate
