import json
import math

import pytest

from allotter.errors import Invalid
from allotter.simulation.play import Trial
from allotter.simulation.players import Contender
from allotter.simulation.scenario import load_scenario
from service_tests.support.scenarios import BEST, TENANT, world_of


class Scripted:
    """Gives everyone a note, and remembers after how many arrivals each reward came."""

    def __init__(self):
        self.arrivals, self.taught_at = 0, []

    def choose(self, arrival):
        self.arrivals += 1
        return 2 * arrival.type_index + 1

    def learn(self, arrival, pair, reward):
        self.taught_at.append(self.arrivals)


def play(world, policy, seed=0):
    return Trial(world, Contender.parse(policy), seed)()


def test_loss_is_the_share_of_the_hindsight_plan_that_was_missed(tmp_path):
    outcome = Trial(world_of(tmp_path), lambda *_: Scripted(), 0)()
    assert outcome.best.tolist() == pytest.approx([BEST])
    assert outcome.loss == pytest.approx(1 - 100 / BEST)
    assert outcome.regret_curve[[0, -1]].tolist() == pytest.approx([0, BEST - 100])
    assert outcome.spent.tolist() == [[0]]


def test_late_rewards_come_after_their_delay(tmp_path):
    player = Scripted()
    Trial(world_of(tmp_path, rewards={"delay_arrivals": 10}), lambda *_: player, 0)()
    assert player.taught_at == list(range(11, 101))


def test_there_is_no_loss_where_nothing_can_be_earned(tmp_path):
    means = {kind: {"coupon": -1, "note": -2} for kind in ("new", "loyal")}
    outcome = Trial(world_of(tmp_path, rewards={"means": means}), lambda *_: Scripted(), 0)()
    assert outcome.regret == 200
    assert math.isnan(outcome.loss)


@pytest.mark.parametrize(
    "policy", ["tenant", "ucb", "re-sep", "sep", "re-ts", "oracle", "random", "ucb,optimism=joint"]
)
def test_no_policy_oversells_and_each_horizon_refills(tmp_path, policy):
    outcome = play(world_of(tmp_path, traffic={"horizons": 2}), policy)
    assert outcome.arrivals == 200
    assert ((outcome.spent > 0.5) & (outcome.spent <= 1)).all()


def test_the_oracle_leads_and_random_trails(tmp_path):
    world = world_of(tmp_path, horizon={"arrivals": 300})
    oracle, tenant, random = (play(world, name).loss for name in ("oracle", "tenant", "random"))
    assert oracle < 0.02
    assert oracle <= tenant < random


def test_random_assignment_keeps_to_the_pace(tmp_path):
    spending = play(world_of(tmp_path), "random").spending_curve[:, 0]
    assert all(share <= done / 100 + 1 / 30 + 1e-9 for done, share in enumerate(spending))


def test_a_run_repeats_with_its_seed(tmp_path):
    world = world_of(tmp_path, rewards={"distribution": "normal", "spread": 1})
    rewards = [play(world, "re-ts", seed).drawn_reward for seed in (3, 3, 4)]
    assert rewards[0] == rewards[1] != rewards[2]


def test_the_simulator_decides_as_the_running_service_does(tmp_path, http):
    world = world_of(tmp_path, rewards={"distribution": "normal", "spread": 2})
    player, catalog = Contender.parse("tenant")(world, 0.0, 5), world.catalog
    http.put("/tenants/simulated", json=TENANT | {"policy": {"seed": 5}}).raise_for_status()
    for arrival in world.crowds(5)[0]:
        request = {"tenant": "simulated", "customer_type": catalog.types[arrival.type_index]}
        answer, pair = http.post("/assign", json=request).json(), player.choose(arrival)
        product = None if pair is None else catalog.products[catalog.pair_product[pair]]
        assert answer["product"] == product
        if pair is not None:
            player.learn(arrival, pair, reward := world.reward(pair, arrival))
            report = {"tenant": "simulated", "decision_id": answer["decision_id"], "reward": reward}
            http.post("/feedback", json=report).raise_for_status()


def test_settings_change_the_tenants_own_policy(tmp_path):
    world = world_of(tmp_path, policy={"confidence": "paper", "rounding": "draw"})
    player = Contender.parse("ucb, rounding=largest,half_life_arrivals=1e3")(world, 0.0, 9)
    assert player.tenant.policy.settings.model_dump(exclude_unset=True) == {
        "algorithm": "ucb",
        "confidence": "paper",
        "rounding": "largest",
        "half_life_arrivals": 1000,
        "seed": 9,
    }


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("reucb", 'Did you mean "re-ucb"'),
        ("ucb,largest", "like rounding=largest"),
        ("ucb,rounding=big", "rounding: .*largest"),
        ("ucb,seed=1", "has no effect"),
    ],
)
def test_a_mistyped_policy_is_refused_with_the_mend(text, message):
    with pytest.raises(Invalid, match=f"--policy .*{message}"):
        Contender.parse(text)


def played(tmp_path, scenario, policy="tenant"):
    (tmp_path / "s.json").write_text(json.dumps(scenario))
    return Trial(load_scenario(tmp_path / "s.json").world, Contender.parse(policy), 0)()


def test_the_best_plan_keeps_to_each_window_and_meets_a_minimum(tmp_path):
    resources = {
        "daily": {"capacity": 10, "refill": "daily"},
        "owed": {"capacity": 50, "minimum": 20, "ends_at": "2027-01-07T00:00:00Z"},
    }
    tenant = {
        "horizon": {"starts_at": "2027-01-04T00:00:00Z"},
        "resources": resources,
        "products": {"ad": {"uses": {"daily": 1}}, "sponsor": {"uses": {"owed": 1}}},
        "customer_types": {
            "all": {"arrival_rate": 0.001, "known_rewards": {"ad": 2, "sponsor": -1}}
        },
    }
    outcome = played(tmp_path, {"tenant": tenant, "traffic": {"days": 3}})
    assert outcome.best.sum() == pytest.approx(3 * 10 * 2 - 20)
    assert outcome.given.tolist() == [30, 20]


def test_a_scenarios_customers_differ_return_and_release(tmp_path):
    tenant = {
        "horizon": {"arrivals": 600},
        "products": {"tea": {}, "coffee": {}},
        "frequency_caps": {"once": {"products": ["tea"], "max": 1, "seconds": 60}},
    }
    customers = {
        "context": {"age": {"low": 20, "high": 80, "effects": {"coffee": 4}}},
        "eligible": {"coffee": 0.9},
        "per_type": 2000,
        "released": 0.2,
    }
    rewards = {"means": {"default": {"tea": 2, "coffee": 2}}}
    scenario = {"tenant": tenant, "rewards": rewards, "traffic": {"arrival_rates": {"default": 1}}}
    ours, oracle, random = (
        played(tmp_path, scenario | {"customers": customers}, policy).loss
        for policy in ("tenant", "oracle", "random")
    )
    assert -1e-6 <= oracle < ours < 0.07 < random
