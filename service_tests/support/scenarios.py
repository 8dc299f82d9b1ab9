"""A scenario small enough to work out by hand.

100 customers of two types, and a budget for 30 coupons. A coupon earns 5 from a new customer and
2 from a loyal one; a note is free and earns 1 from either. While at least 30 new customers come,
the best plan earns 30 × 5 + 70 × 1 = 220.
"""

import json

from allotter.simulation.scenario import load_scenario
from allotter.tenant.catalog import Catalog
from allotter.tenant.document import TenantDocument
from allotter.tenant.validation import validated

BEST = 220
TENANT = {
    "horizon": {"arrivals": 100},
    "resources": {"budget": {"capacity": 60}},
    "products": {"coupon": {"uses": {"budget": 2}}, "note": {}},
    "customer_types": {"new": {"arrival_rate": 3}, "loyal": {"arrival_rate": 1}},
}
MEANS = {"new": {"coupon": 5, "note": 1}, "loyal": {"coupon": 2, "note": 1}}


def catalog_of(tenant):
    return Catalog(validated(TenantDocument, tenant))


def write_scenario(folder, rewards=(), traffic=(), **tenant):
    """The scenario above as a file, with the fields given in place of its own."""
    path = folder / "scenario.json"
    scenario = {
        "tenant": TENANT | tenant,
        "rewards": {"means": MEANS} | dict(rewards),
        "traffic": dict(traffic),
    }
    path.write_text(json.dumps(scenario))
    return path


def world_of(folder, **changes):
    return load_scenario(write_scenario(folder, **changes)).world
