"""The gauntlet's own logic, and a slice of it."""

import numpy as np
import pytest

from benchmarks.gauntlet.contextual import Contextual
from benchmarks.gauntlet.default import Default
from benchmarks.gauntlet.planner import until_grown
from benchmarks.gauntlet.play import REFUSED, best_reward, earned, serve
from benchmarks.gauntlet.scores import score
from benchmarks.gauntlet.worlds import TRAITS, draw_world
from benchmarks.gauntlet.yardsticks import Baseline, Random

WORLDS = [draw_world(seed) for seed in range(60)]


def world_with(**traits):
    return min(
        (each for each in WORLDS if traits.items() <= each.traits.items()),
        key=lambda each: each.arrivals,
    )


@pytest.mark.parametrize("law", TRAITS["rewards"])
def test_rewards_average_to_the_stated_means(law):
    law = world_with(rewards=law).law
    rewards = law.draw(np.zeros(100_000, dtype=int), np.random.default_rng(0))
    error = abs(rewards.mean(axis=0) - law.means[0])
    assert (error <= 4 * rewards.std(axis=0) / 100_000**0.5 + 1e-9 * abs(law.means[0])).all()


@pytest.mark.parametrize("player", [Random, Baseline])
def test_no_player_oversells_gives_a_product_early_or_beats_hindsight(player):
    world = world_with(scarcity="tight", catalog="a product comes late")
    customers = world.customers()
    given = serve(world, customers, player(world))
    kept = given[(given != REFUSED) & ~customers.released]
    assert (world.uses[kept].sum(axis=0) <= world.capacity).all()
    assert len(world.uses) - 1 not in given[: world.last_product_from]
    assert len(kept) and earned(customers, given) <= best_reward(world, customers)


def test_a_block_ends_before_a_pair_has_a_quarter_more_trials():
    cells = np.array([1, REFUSED, 0, 1, 0, 0, 0, 1])
    assert until_grown(cells, trials=np.array([8.0, 100.0])) == 6
    assert until_grown(cells, trials=np.array([100.0, 100.0])) == 8


def test_a_player_that_refuses_everyone_is_found_worse_than_random():
    class Refuser(Random):
        def assign(self, first, types):
            return np.full(len(types), REFUSED)

    found = score(world_with(rewards="0/1"), Refuser)
    assert found.loss == 1 and found.worse_than_random


@pytest.mark.slow
def test_in_a_slice_of_the_gauntlet_the_default_beats_the_baseline_and_its_margins_hold():
    scores = [score(world, Default) for world in [w for w in WORLDS if w.arrivals < 3000][:20]]
    ours, baseline = np.mean([(each.loss, each.baseline) for each in scores], axis=0)
    assert ours < 0.8 * baseline
    assert np.mean([each.covered for each in scores]) >= 0.9


@pytest.mark.slow
def test_useless_context_does_not_make_the_default_worse_than_random():
    found = score(
        world_with(feedback="late, with a default", catalog="a product comes late"), Contextual
    )
    assert not found.worse_than_random
