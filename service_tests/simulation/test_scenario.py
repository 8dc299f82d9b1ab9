import json

import pytest

from allotter.errors import Invalid
from allotter.logs.reward_log import read_log
from allotter.simulation.example_files import log_text, scenario_text, tenant_text
from allotter.simulation.play import Trial
from allotter.simulation.players import Contender
from allotter.simulation.scenario import example_names, load_example, load_scenario
from service_tests.support.scenarios import MEANS, TENANT, world_of


def test_the_examples_that_the_docs_describe_are_shipped():
    assert example_names() == ["ads", "coupons", "offers", "seats"]


@pytest.mark.slow
@pytest.mark.parametrize("name", example_names())
def test_every_example_simulates_and_loses_far_less_than_random(name):
    world = load_example(name).world
    catalog, player = world.catalog, Contender.parse("tenant")(world, world.crowds(0)[0].opens, 0)
    ours = Trial(world, lambda *_: player, 0)()
    random = Trial(world, Contender.parse("random"), 0)()
    assert ours.spent[:, ~catalog.charged_later].max() <= 1
    # For what is charged later, `spent` is the mean cost. The budget pays the charges as drawn.
    charged = (player.tenant.ledger.used / catalog.capacity)[catalog.charged_later]
    assert ((charged > 0.97) & (charged <= 1)).all()
    assert ours.loss < 0.7 * random.loss


@pytest.mark.parametrize("name", example_names())
def test_the_files_printed_for_an_example_are_accepted(name, tmp_path, http):
    example = load_example(name)
    answer = http.put(f"/tenants/example-{name}", json=json.loads(tenant_text(example)))
    assert answer.status_code == 201
    (tmp_path / "copy.yaml").write_text(scenario_text(example))
    assert load_scenario(tmp_path / "copy.yaml").document == example.document
    log = read_log(log_text(example).encode(), example.world.catalog)
    assert set(log.pairs.tolist()) == set(range(example.world.catalog.pairs))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"rewards": {"means": {"new": MEANS["new"]}}}, "means.loyal.coupon: is required"),
        ({"rewards": {"means": MEANS | {"nwe": {}}}}, 'Did you mean "new"'),
        ({"rewards": {"distribution": "normal"}}, 'needs a "spread"'),
        ({"rewards": {"distribution": "bernoulli"}}, "means.new.coupon: .* Keep it in 0 to 1"),
        ({"customer_types": {"new": {}, "loyal": {}}}, "arrival_rates.new: is required"),
        ({"traffic": {"arrival_rates": {"new": 0, "loyal": 0}}}, "no customer comes"),
        ({"horizon": {"arrivals": 10**9}}, "Scale down"),
    ],
)
def test_a_scenario_that_cannot_be_played_is_refused_with_the_mend(tmp_path, changes, message):
    with pytest.raises(Invalid, match=f"scenario.json: .*{message}"):
        world_of(tmp_path, **changes)


def test_a_mistake_in_the_tenants_own_file_names_that_file_and_line(tmp_path):
    (tmp_path / "s.yaml").write_text("tenant: t.yaml")
    (tmp_path / "t.yaml").write_text(
        "horizon: {arrivals: 5}\nproducts: {a: {}}\ncustomer_types:\n  new:\n    arrival_rate: x\n"
    )
    with pytest.raises(Invalid, match=r"t\.yaml: line 5: customer_types\.new\.arrival_rate"):
        load_scenario(tmp_path / "s.yaml")


def test_a_tenant_document_is_not_taken_for_a_scenario(tmp_path):
    (tmp_path / "t.json").write_text(json.dumps(TENANT))
    with pytest.raises(Invalid, match="is a tenant document"):
        load_scenario(tmp_path / "t.json")
