"""The rules for exploring, against cases worked by hand from docs/algorithm.md."""

import numpy as np
import pytest

from allotter.decision.learners.pooled.exploration import explore
from allotter.decision.learners.pooled.prior import Prior
from allotter.decision.learners.pooled.scales import measure
from service_tests.support.pooled import catalog_of, moments


def explored(rewards, future, past=9_999, of_product=0.0, **parts):
    """Under a prior that is worth one reward and agrees with each pair's own mean."""
    catalog, own = catalog_of(len(future), len(rewards) // len(future), **parts), moments(rewards)
    prior = Prior(own.mean, np.ones(len(rewards)), of_product)
    return explore(catalog, own, measure(catalog, own), prior, np.array(future, float), past)


def trials(found):
    return np.floor(found["floor"]).tolist()


def test_floors_share_the_trials_by_each_types_traffic():
    # 3.5 × (10,000 × 10,000)^¼ = 350 trials: 262.5 for one type and 87.5 for the other.
    assert trials(explored([[0]] * 4, [7_500, 2_500])) == [131, 131, 43, 43]


def test_a_young_tenant_does_not_spend_its_first_arrivals_on_a_long_futures_floors():
    assert sum(trials(explored([[0]] * 2, [1e12], past=99))) < 99


def test_a_pair_that_only_ever_lost_the_same_gets_four_times_the_floor():
    # 350 trials among three are 116.7 each.
    assert trials(explored([[0, 0], [-1, -1], [1, 1]], [10_000])) == [116, 466, 116]


def test_a_floor_falls_in_proportion_to_how_far_a_pair_that_varies_is_behind():
    # Spans of 2, at 0.5, 2 and 6 behind a known reward. Up to 0.6 behind, the floor is 87.5.
    types = {"c0": {"arrival_rate": 1, "known_rewards": {"p0": 10}}}
    rewards = [[], *(np.tile([mean - 1, mean + 1], 500) for mean in (9.5, 8, 4))]
    found = explored(rewards, [10_000], customer_types=types)
    assert trials(found)[1:] == [87, 26, 8]
    assert (found["lift"][1:] > [0.5, 2, 6]).all()


def test_other_types_repay_a_trial_only_as_far_as_the_doubt_is_about_the_product():
    rewards, future = [[], [0, 1] * 500, [], []], [1_000, 6_000]
    assert explored(rewards, future)["chances"] == pytest.approx([100, 100, 600, 600])
    # Half of the other type's chances count, for the half of the doubt that is shared.
    shared = explored(rewards, future, of_product=0.5)["chances"]
    assert shared == pytest.approx([250, 100, 625, 625], abs=0.01)


def test_bernsteins_term_is_for_rare_prizes_and_not_for_rare_losses():
    rare = np.array([0] * 98 + [50])
    # The prize is 50 × 97/99, and L = ln(1 + 0.2 × 10,000 / 100) = ln 21.
    assert explored([rare], [10_000])["hope"] == pytest.approx(119.32, abs=0.01)
    assert explored([-rare], [10_000])["hope"] == 0


def test_a_cost_that_has_bought_nothing_may_buy_as_much_for_its_size_as_others_do():
    # The first type pays 1 for a rare 20, so the second may be paying 3 for a rare 60.
    found = explored([[-1] * 999 + [19], [-3] * 10], [1_000, 1_000])
    assert found["prize"] == pytest.approx([20, 60], rel=0.01)


def test_margins_allow_for_the_prize_that_another_product_has_shown():
    found = explored([[0] * 999 + [8], [0, 1] * 50, [0, 1] * 50], [1_000])
    assert (found["unseen"] >= 7.98).all()


def test_a_products_size_is_its_uses_in_multiples_of_the_smallest():
    uses = [{"cash": 2}, {"cash": 10}, {"cash": 4, "seats": 3}, {}]
    parts = {
        "resources": {"cash": {"capacity": 100}, "seats": {"capacity": 100}},
        "products": {f"p{j}": {"uses": each} for j, each in enumerate(uses)},
    }
    assert explored([[0]] * 4, [10_000], **parts)["size"].tolist() == [1, 5, 3, 1]


def test_another_products_prize_is_hoped_for_at_the_rate_at_which_it_came():
    found = explored([[0] * 999 + [8], [0, 1] * 50], [1_000])
    assert found["prize"] == pytest.approx([8, 8], rel=0.01)
    assert found["wait"][1] == pytest.approx(1_000, rel=0.01)
