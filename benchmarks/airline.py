"""Revenue on Huseyin Topaloglu's airline networks, beside the figures that he published."""

import csv
import re
from pathlib import Path

from allotter.decision.pricing.hindsight import best_reward
from allotter.decision.request import Request
from allotter.ledger.fits import Fit
from allotter.simulation.intervals import Estimate
from allotter.simulation.players import Contender, Service
from allotter.simulation.rewards import Law
from allotter.simulation.world import World
from allotter.tenant.catalog import Catalog, rate_table
from allotter.tenant.document import TenantDocument
from allotter.tenant.validation import validated
from benchmarks.study import Study, options

_STOCK = Contender.parse("tenant,pricing=stock")
_HUB = "0"


def load(path: Path) -> World:
    """One customer type and one product for each itinerary, and one request in each period."""
    lines = (line.strip() for line in path.read_text().splitlines())
    rows = iter(line for line in lines if line and not line.startswith("#"))
    periods = int(next(rows))
    legs = [next(rows).split() for _ in range(int(next(rows)))]
    trips = [next(rows).split() for _ in range(int(next(rows)))]
    chances: dict[str, list[float]] = {}
    for row in rows:
        for trip, chance in re.findall(r"\[ (.+?) \]\s+(\S+)", row):
            chances.setdefault(trip, []).append(float(chance))

    products, types = {}, {}
    for start, end, cabin, fare in trips:
        name = f"{start} {end} {cabin}"
        flown = [(start, end)] if _HUB in (start, end) else [(start, _HUB), (_HUB, end)]
        products[name] = {"uses": {f"{a} {b}": 1 for a, b in flown}}
        types[name] = {
            "arrival_rate": chances[name],
            "products": [name],
            "known_rewards": {name: float(fare)},
        }
    tenant = {
        "horizon": {"periods": periods},
        "resources": {f"{start} {end}": {"capacity": int(seats)} for start, end, seats in legs},
        "products": products,
        "customer_types": types,
    }
    catalog = Catalog(validated(TenantDocument, tenant))
    rates = rate_table([chances[name] for name in catalog.types])
    return World(catalog, Law(catalog.known_rewards, "exact"), rates, steady=True)


def _revenues(world: World, runs: int) -> list[float]:
    """Every run would begin with the same tables, so they are worked out once."""
    revenues, tables = [], dict[str, Fit]()
    for seed in range(runs):
        (crowd,), player = world.crowds(seed), _STOCK(world, 0.0, seed)
        assert isinstance(player, Service)
        player.tenant.ledger.fits |= tables
        player.tenant.run_jobs(Request(0, period=1))
        tables = dict(player.tenant.ledger.fits)
        pairs = [pair for pair in map(player.choose, crowd) if pair is not None]
        revenues.append(float(world.rewards.means[pairs].sum()))
    return revenues


def main() -> None:
    parser = options(__doc__, "the folder with the instances and published.csv")
    parser.add_argument("--runs", type=int, default=2000)
    arguments = parser.parse_args()
    study, shares = Study(arguments), []
    for row in csv.DictReader((arguments.data / "published.csv").read_text().splitlines()):
        name = row.pop("instance")
        his = {column: int(figure) for column, figure in row.items()}
        world = load(arguments.data / f"{name}.txt")
        fluid, bound = (
            best_reward(world.catalog, world.rewards.means, world.expected),
            his["bound_DLP"],
        )
        study.show(f"{name}: fluid LP", f"{fluid:,.1f}", f"{bound:,} ± 1", abs(fluid - bound) <= 1)

        revenue = Estimate.of(_revenues(world, arguments.runs))
        shares.append(share := revenue.mean / his["rev_LR"])
        study.show(f"  revenue with pricing=stock ({arguments.runs} runs)", revenue.amount())
        what = f"  share of his Lagrangian {his['rev_LR']:,}"
        study.show(what, f"{share:.1%}", "≥ 99.5%", share >= 0.995)
    mean = sum(shares) / len(shares)
    study.show("The mean share", f"{mean:.1%}", "≥ 100%", mean >= 1)
    study.finish()


if __name__ == "__main__":
    main()
