import numpy as np
import pytest

from allotter.ledger.fits import Fit
from service_tests.support.deciding import Tenant, grid


def teach_all(tenant, means, times, noise, skip=(), seed=0):
    rng = np.random.default_rng(seed)
    for pair, mean in enumerate(np.ravel(means)):
        if pair not in skip:
            tenant.teach(pair, *rng.normal(mean, noise, times).tolist())


def bilinear(types, products):
    rng = np.random.default_rng(3)
    x, y = rng.random((types, 2)), rng.random((products, 2))
    return x, y, x @ np.array([[3, -1], [-2, 4]]) @ y.T + 1


def test_no_unit_of_rewards_or_features_changes_a_decision():
    x, y, means = bilinear(3, 4)

    def served(reward_unit, feature_unit):
        tenant = Tenant(grid(3, 4, 200, x * feature_unit, y * [1, feature_unit]))
        return tenant.play(200, lambda p, rng: rng.normal(means.flat[p], 1) * reward_unit).tolist()

    assert served(1, 1) == served(1e-6, 1e9) == served(1e9, 1e-6)


def test_features_predict_a_type_that_was_never_served():
    x, y, means = bilinear(12, 6)
    tenant = Tenant(grid(12, 6, 100, x, y))
    teach_all(tenant, means, 20, 0.3, skip=range(6))
    assert np.ptp(means[0]) > 0.6
    assert tenant.look().beliefs.estimate[:6] == pytest.approx(means[0], abs=0.15)


def test_features_that_pull_the_same_way_are_learned_from_fewer_pairs_than_coefficients():
    rng = np.random.default_rng(0)
    x, y = rng.random((20, 6)), rng.random((20, 6))
    means = np.outer(x.sum(axis=1), y.sum(axis=1)).ravel()
    tenant = Tenant(grid(20, 20, 100, x, y))
    teach_all(tenant, means, 5, 0.5, skip=set(range(400)) - set(range(0, 400, 63)))
    assert np.corrcoef(tenant.look().beliefs.estimate, means)[0, 1] > 0.9


def test_without_features_a_pair_is_predicted_from_its_type_and_its_product():
    means = np.add.outer(np.linspace(-2, 2, 6), np.linspace(0, 3, 5))
    tenant = Tenant(grid(6, 5, 100))
    teach_all(tenant, means, 20, 0.3, skip=[4])
    assert tenant.look().beliefs.estimate[4] == pytest.approx(means[0, 4], abs=0.3)


def test_a_type_reaches_its_own_truth_when_its_features_mislead():
    x, y, means = bilinear(8, 5)
    x[0], means[0] = x[1], means[1].max() + means[1].min() - means[1]
    tenant = Tenant(grid(8, 5, 20_000, x, y))
    teach_all(tenant, means, 40, 0.5, skip=range(5))
    rng, served = np.random.default_rng(1), []
    for _ in range(500):
        served.append(pair := tenant.assign(0).pair)
        tenant.teach(pair, rng.normal(means[0, pair], 0.5))
    assert means[0, served[-100:]].mean() > means[0].max() - 0.1 * np.ptp(means[0])
    assert tenant.look().beliefs.estimate[pair] == pytest.approx(means[0, pair], abs=0.1)


@pytest.mark.parametrize("features", [None, [[1.0], [0.6], [0.3], [0.0]]])
def test_a_new_product_is_explored_even_if_its_features_look_poor(features):
    means = np.array([[5, 3, 2, 7], [6, 4, 2, 8]])
    tenant = Tenant(grid(2, 4, 10_000, y=features))
    teach_all(tenant, means, 300, 1, skip=[3, 7])
    served = tenant.play(200, lambda pair, rng: rng.normal(means.flat[pair], 1))
    assert np.isin(served[-50:], [3, 7]).all()


def test_a_long_run_of_zeros_does_not_end_exploration():
    served = Tenant(grid(1, 4, 10_000)).play(800, lambda *_: 0)
    assert np.bincount(served[-200:]).tolist() == [50] * 4


def test_one_early_success_does_not_end_exploration():
    tenant = Tenant(grid(1, 4, 50_000))
    tenant.teach(0, 1.0)
    assert set(tenant.play(800, lambda *_: 0)[-400:]) == {0, 1, 2, 3}


def test_a_pair_is_not_written_off_before_a_rare_reward_could_have_come():
    tenant = Tenant(grid(5, 4, 12_000))
    for pair in range(19):
        successes = 15 if pair % 4 else 45
        tenant.teach(pair, *[1.0] * successes, *[0.0] * (3000 - successes))
    tenant.teach(19, *[0.0] * 15)
    assert tenant.decide(4).pair == 19


def test_one_huge_reward_does_not_spoil_the_other_types():
    means = np.array([[1, 2, 3], [3, 2, 1], [1, 3, 2], [2, 2, 2]])
    tenant = Tenant(grid(4, 3, 5000))
    teach_all(tenant, means, 100, 0.5)
    tenant.ledger.fits = tenant.look().fits
    tenant.teach(11, 1e9)
    assert tenant.look().beliefs.estimate[:9] == pytest.approx(means.ravel()[:9], abs=0.2)
    assert [tenant.decide(kind).pair for kind in range(3)] == [2, 3, 7]


def test_products_that_lose_money_are_tried_and_then_refused():
    served = Tenant(grid(1, 3, 600)).play(600, lambda pair, rng: rng.normal(-1 - pair, 0.5))
    assert set(served) == {-1, 0, 1, 2}
    assert np.mean(served == -1) > 0.9


def test_while_rewards_are_late_traffic_is_spread_over_the_products():
    tenant = Tenant(grid(1, 5, 100_000))
    counts = np.bincount([tenant.assign().pair for _ in range(100)], minlength=5)
    assert counts.min() >= 10


def test_with_a_half_life_a_swap_of_best_and_worst_is_followed():
    tenant = Tenant(grid(1, 3, 10_000, half_life_arrivals=100))
    tenant.play(700, lambda pair, rng: rng.normal([3, 2, 1][pair], 0.5))
    served = tenant.play(500, lambda pair, rng: rng.normal([1, 2, 3][pair], 0.5))
    assert np.mean(served[100:] == 2) > 0.9
    # The old best is seldom tried again, so it is forgetting that brings it down from 3.
    assert tenant.look().beliefs.estimate[0] < 2.1


def test_the_spread_is_an_honest_standard_deviation():
    means = np.random.default_rng(2).normal(5, 1, (15, 12))
    tenant = Tenant(grid(15, 12, 100))
    teach_all(tenant, means, 6, 2)
    beliefs = tenant.look().beliefs
    assert np.std((beliefs.estimate - means.ravel()) / beliefs.spread) == pytest.approx(1, abs=0.2)


def test_a_prior_stored_by_another_version_is_fitted_again():
    tenant = Tenant(grid(1, 2, 100))
    tenant.teach(0, 1.0, 2.0)
    expected = tenant.look().values.tolist()
    tenant.ledger.fits["memo"] = Fit("prior", {"effects": np.ones(3)}, {"version": -1})
    assert tenant.look().values.tolist() == expected
