"""What the tests of /state, the metrics and the logs share."""

import os
import textwrap
import time

from prometheus_client.parser import text_string_to_metric_families

from allotter.tenant.horizon import iso
from service_tests.support.shop import Shop


def fares(http, seats=100, **fields):
    """Known fares: 30 of 1,000 customers pay 10 for a seat, and the others 4."""
    document = {
        "resources": {"seats": {"capacity": seats}, "meals": {"capacity": 500}},
        "products": {"seat": {"uses": {"seats": 1, "meals": 2}}},
        "customer_types": {
            "flex": {"arrival_rate": 3, "known_rewards": {"seat": 10}},
            "new": {"arrival_rate": 97, "known_rewards": {"seat": 4}},
        },
    }
    return Shop(http, **document | fields)


def wall_clock(began, lasts):
    """A horizon that began so many seconds ago."""
    starts = round(time.time()) - began
    return {"starts_at": iso(starts), "ends_at": iso(starts + lasts)}


def samples(http):
    """Every sample of a scrape."""
    text = http.get("/metrics").raise_for_status().text
    return [each for family in text_string_to_metric_families(text) for each in family.samples]


def total(found, name, **labels):
    """The sum of the samples with this name and these labels, of which there must be some."""
    values = [x.value for x in found if x.name == name and labels.items() <= x.labels.items()]
    assert values, f"no {name} with {labels}"
    return sum(values)


def patched(folder, code):
    """The environment of a service whose every process runs this code first."""
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "sitecustomize.py").write_text(textwrap.dedent(code))
    return {"PYTHONPATH": os.pathsep.join([str(folder), os.environ.get("PYTHONPATH", "")])}


def failing_solver(folder):
    """The environment of a service in which every call of GLOP fails."""
    code = """
        from allotter.decision.pricing.lp.glop import Glop, SolverFailed
        def fail(*_): raise SolverFailed
        Glop.solve = fail
    """
    return patched(folder, code)


def warnings_of(shop):
    return {each["kind"]: each["message"] for each in shop.state()["warnings"]}
