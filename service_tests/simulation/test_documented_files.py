"""The files that docs/ prints can be used as they stand."""

import re
from pathlib import Path

import pytest

from allotter.formats import yaml_text
from allotter.logs.reward_log import read_log
from allotter.simulation.scenario import load_example, load_scenario
from service_tests.support.scenarios import catalog_of

DOCS = Path(__file__).parents[2] / "docs"


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text("utf-8"), re.DOTALL)


def test_the_scenario_and_the_log_in_the_manual_are_read(tmp_path):
    [scenario], [log] = blocks("simulating.md", "yaml"), blocks("command-line.md", "csv")
    (tmp_path / "s.yaml").write_text(scenario)
    world = load_scenario(tmp_path / "s.yaml").world
    assert world.expected.tolist() == [1000, 1000]
    assert read_log(log.encode(), world.catalog).rewards.tolist() == [4.2, 0]


@pytest.mark.parametrize(("place", "name"), list(enumerate(["coupons", "ads", "seats"])))
def test_each_excerpt_is_a_valid_tenant_and_agrees_with_its_example(place, name):
    excerpt = catalog_of(yaml_text.loads(blocks("modelling.md", "yaml")[place], name)).document
    whole = load_example(name).document.tenant
    assert (excerpt.horizon, excerpt.policy) == (whole.horizon, whole.policy)
    assert excerpt.products == {each: whole.products[each] for each in excerpt.products}
    assert excerpt.resources == {each: whole.resources[each] for each in excerpt.resources}


def test_the_account_in_the_manual_is_a_valid_tenant():
    [account] = blocks("budgets.md", "yaml")
    assert catalog_of(yaml_text.loads(account, "budgets.md")).minimum.tolist() == [0, 0, 10**9]
