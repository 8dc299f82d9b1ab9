"""The scenario file: a tenant document, and the truth that the tenant does not know."""

import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from allotter.errors import Invalid, no_such, quote
from allotter.formats.files import load_document, locating
from allotter.simulation.customers import TrueCustomers
from allotter.simulation.rewards import Distribution, Law
from allotter.simulation.world import MAX_ARRIVALS, USUAL_DAYS, World
from allotter.tenant.calendar import period_at
from allotter.tenant.catalog import Catalog, FloatArray, rate_table
from allotter.tenant.document import MAX_RATE_CELLS, TenantDocument
from allotter.tenant.files import load_tenant
from allotter.tenant.parts import ArrivalRate
from allotter.tenant.validation import validated
from allotter.tenant.values import MAX_MAGNITUDE, Name, Number, Strict, Whole

_EXAMPLES = Path(__file__).parents[1] / "examples"


class TrueRewards(Strict):
    """The scenario's `rewards`."""

    means: dict[Name, dict[Name, Number]] = Field(default={})
    distribution: Distribution = "exact"
    spread: Annotated[float, Field(gt=0, le=MAX_MAGNITUDE)] | None = None
    delay_arrivals: Annotated[int, Field(ge=0, le=MAX_ARRIVALS), Whole] = 0
    charges: dict[Name, dict[Name, Annotated[float, Field(ge=0, le=1e6)]]] = Field(default={})

    @model_validator(mode="after")
    def _spread_fits(self) -> Self:
        if (self.spread is None) != (self.distribution in ("exact", "bernoulli")):
            need = 'needs a "spread". Add it' if self.spread is None else 'has no "spread". Drop it'
            raise ValueError(
                f"the distribution {quote(self.distribution)} {need}, or name another."
            )
        if self.distribution == "lognormal" and (self.spread or 0) > 5:
            raise ValueError("a lognormal spread is that of the logarithm. Keep it to at most 5.")
        return self


class TrueTraffic(Strict):
    """The scenario's `traffic`."""

    arrival_rates: dict[Name, ArrivalRate] = Field(default={})
    process: Literal["poisson", "steady"] = "poisson"
    horizons: Annotated[int, Field(ge=1, le=1000), Whole] = 1
    days: Annotated[int, Field(ge=1, le=400), Whole] | None = None
    repeat: Literal["daily", "weekly"] = "weekly"


def _paragraph(text: str) -> str:
    """One line without control characters, which a terminal would obey."""
    return re.sub(r"[\s\x00-\x1f\x7f-\x9f]+", " ", text).strip()


class ScenarioDocument(Strict):
    """A scenario as it is written."""

    description: Annotated[str, Field(max_length=2000), AfterValidator(_paragraph)] = ""
    tenant: TenantDocument
    rewards: TrueRewards = TrueRewards()
    traffic: TrueTraffic = TrueTraffic()
    customers: TrueCustomers = TrueCustomers()


@dataclass(frozen=True)
class Scenario:
    """A scenario file, and the world that it describes."""

    name: str
    document: ScenarioDocument
    world: World
    files: tuple[Path, ...]  # that it was read from


def example_names() -> list[str]:
    return sorted(path.stem for path in _EXAMPLES.glob("*.yaml"))


def load_example(name: str) -> Scenario:
    if name not in example_names():
        raise Invalid(no_such("example", name, example_names()))
    return load_scenario(_EXAMPLES / f"{name}.yaml")


def load_scenario(path: Path) -> Scenario:
    data, files = load_document(path), [path]
    if isinstance(data, dict) and "horizon" in data and "tenant" not in data:
        raise Invalid(
            f'{path}: is a tenant document. A scenario names it under "tenant" and adds the true '
            '"rewards": see `allotter example coupons --scenario`.'
        )
    if isinstance(data, dict) and isinstance(data.get("tenant"), str):
        files.append(path.parent / data["tenant"])
        data["tenant"] = load_tenant(files[-1])
    with locating(path):
        document = validated(ScenarioDocument, data, "scenario")
        return Scenario(path.stem, document, _world(document), tuple(files))


def _world(document: ScenarioDocument) -> World:
    catalog, rewards, traffic = Catalog(document.tenant), document.rewards, document.traffic
    document.customers.check(catalog)
    differ = document.customers != TrueCustomers() or document.tenant.frequency_caps
    rates = _rates(catalog, traffic)
    if document.tenant.horizon.is_endless:
        rates = _over_days(catalog, rates, traffic)
    elif traffic.days:
        raise Invalid("traffic.days: is for a tenant that never ends. Use traffic.horizons.")
    return World(
        catalog,
        Law(_means(catalog, rewards), rewards.distribution, rewards.spread or 0.0),
        rates,
        steady=traffic.process == "steady",
        delay=rewards.delay_arrivals,
        horizons=traffic.horizons,
        days=traffic.days or 0,
        customers=document.customers if differ else None,
        charges=_charges(catalog, rewards),
    )


def _over_days(catalog: Catalog, rates: FloatArray, traffic: TrueTraffic) -> FloatArray:
    """From rates over a day or a week, to rates for each quarter of an hour that is played."""
    horizon, period = catalog.document.horizon, traffic.repeat
    first, columns = horizon.window_at(0.0), []
    assert first
    for quarter in range(96 * (traffic.days or USUAL_DAYS)):
        now = first.starts + 900 * (quarter + 0.5)
        starts, ends = period_at(period, horizon.zone, now)
        columns.append(int((now - starts) / (ends - starts) * rates.shape[1]))
    return rates[:, columns]


def _charges(catalog: Catalog, rewards: TrueRewards) -> FloatArray | None:
    charges = np.full(catalog.uses.shape, np.nan)
    late = [name for k, name in enumerate(catalog.resources) if catalog.charged_later[k]]
    for product, amounts in rewards.charges.items():
        if product not in catalog.product_index:
            raise Invalid(f"rewards.charges: {no_such('product', product, catalog.products)}")
        for name, amount in amounts.items():
            if name not in late:
                wrong = no_such("resource that is charged later", name, late)
                raise Invalid(f"rewards.charges.{product}: {wrong}")
            charges[catalog.product_index[product], catalog.resource_index[name]] = amount
    return charges if rewards.charges else None


def _means(catalog: Catalog, rewards: TrueRewards) -> FloatArray:
    means = catalog.known_rewards.copy()
    for customer_type, row in rewards.means.items():
        if customer_type not in catalog.type_index:
            raise Invalid(
                f"rewards.means: {no_such('customer type', customer_type, catalog.types)}"
            )
        for product, mean in row.items():
            path = f"rewards.means.{customer_type}"
            if product not in catalog.product_index:
                raise Invalid(f"{path}: {no_such('product', product, catalog.products)}")
            if rewards.distribution == "bernoulli" and not 0 <= mean <= 1:
                raise Invalid(f"{path}.{product}: a bernoulli mean is a chance. Keep it in 0 to 1.")
            if (pair := catalog.find_pair(customer_type, product)) is not None:
                means[pair] = mean
    if len(missing := np.isnan(means).nonzero()[0]):
        customer_type, product = catalog.pair_names(int(missing[0]))
        raise Invalid(
            f"rewards.means.{customer_type}.{product}: is required. Add the true mean reward."
        )
    return means


def _rates(catalog: Catalog, traffic: TrueTraffic) -> FloatArray:
    rates = {
        name: customer_type.arrival_rate
        for name, customer_type in catalog.document.customer_types.items()
    }
    for name, rate in traffic.arrival_rates.items():
        if name not in rates:
            raise Invalid(f"traffic.arrival_rates: {no_such('customer type', name, rates)}")
        rates[name] = rate
    if catalog.document.horizon.arrivals and list(rates.values()) == [None]:
        return rate_table([1.0])  # The only type brings all of the horizon's arrivals.
    if unstated := [name for name, rate in rates.items() if rate is None]:
        raise Invalid(
            f"traffic.arrival_rates.{unstated[0]}: is required, as the tenant has none. Add it."
        )
    lengths = {len(rate) for rate in rates.values() if isinstance(rate, list)}
    if math.lcm(*lengths) * len(rates) > MAX_RATE_CELLS:
        raise Invalid("traffic.arrival_rates: the lists make too many steps. Give them one length.")
    return rate_table(list(rates.values()))
