"""Revenue on Huseyin Topaloglu's airline networks, beside the figures that he published."""

import csv
import re
from pathlib import Path

from allotter.decision.pricing.hindsight import best_reward
from allotter.simulation.intervals import Estimate
from allotter.simulation.players import Contender
from allotter.simulation.rewards import Law
from allotter.simulation.world import World
from allotter.tenant.catalog import Catalog, rate_table
from allotter.tenant.document import TenantDocument
from allotter.tenant.validation import validated
from benchmarks.study import Study, options

_LARGEST = Contender.parse("tenant,rounding=largest")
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


def main() -> None:
    parser = options(__doc__, "the folder with the instances and published.csv")
    parser.add_argument("--runs", type=int, default=500)
    arguments = parser.parse_args()
    study = Study(arguments)
    for row in csv.DictReader((arguments.data / "published.csv").read_text().splitlines()):
        name = row.pop("instance")
        his = {column: int(figure) for column, figure in row.items()}
        world = load(arguments.data / f"{name}.txt")
        fluid, bound = (
            best_reward(world.catalog, world.rewards.means, world.expected),
            his["bound_DLP"],
        )
        study.show(f"{name}: fluid LP", f"{fluid:,.1f}", f"{bound:,} ± 1", abs(fluid - bound) <= 1)

        outcomes = study.play(name, world, range(arguments.runs), _LARGEST)
        revenue = Estimate.of([run.drawn_reward for run in outcomes])
        frequent, share = his["rev_DLP_frequent"], revenue.mean / his["rev_LR"]
        what = f"  revenue with rounding=largest ({len(outcomes)} runs)"
        study.show(what, revenue.amount(), f"> {frequent:,}", revenue.mean > frequent)
        study.show(
            f"  share of his Lagrangian {his['rev_LR']:,}", f"{share:.1%}", "≥ 96%", share >= 0.96
        )
    study.finish()


if __name__ == "__main__":
    main()
