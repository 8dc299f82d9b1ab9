"""An example as the files that a user can start from."""

import csv
import io
import random
import textwrap

from allotter.simulation.scenario import Scenario


def tenant_text(example: Scenario) -> str:
    return example.files[1].read_text(encoding="utf-8")


def scenario_text(example: Scenario) -> str:
    """The scenario as one file, with its tenant document written in."""
    scenario_file, tenant_file = example.files
    tenant = textwrap.indent(tenant_text(example), "  ")
    return scenario_file.read_text(encoding="utf-8").replace(
        f" {tenant_file.name}\n", f"\n{tenant}"
    )


def log_text(example: Scenario) -> str:
    """The CSV log of one horizon in which every customer was given a product at random."""
    world, chance, text = example.world, random.Random(0), io.StringIO()
    rows = csv.writer(text, lineterminator="\n")
    fields = list(world.customers.context) if world.customers else []
    rows.writerow(["customer_type", "product", "reward", *fields])
    for arrival in world.crowds(seed=0)[0]:
        pairs = world.catalog.pairs_of(arrival.type_index)
        pair = chance.randrange(pairs.start, pairs.stop)
        reward = f"{world.reward(pair, arrival):z.2f}"
        rows.writerow([*world.catalog.pair_names(pair), reward, *arrival.person.context.values()])
    return text.getvalue()
