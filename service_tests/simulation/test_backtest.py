"""The backtest finds the gains that are there, and no others."""

from dataclasses import replace

import numpy as np
import pytest

from allotter.logs.reward_log import RewardLog
from allotter.simulation.backtest import evidence
from allotter.simulation.backtest.dealing import deal
from allotter.simulation.backtest.evidence import Evidence, sampled
from allotter.simulation.backtest.experiment import Backtest, Judged
from allotter.simulation.backtest.policies import candidates
from allotter.simulation.backtest.verdict import verdict
from benchmarks.backtest import CASES, MEANS, draw_log, gain, shop
from service_tests.support.scenarios import catalog_of

HIDDEN = CASES["uneven, by a trait that is not logged"]


def judge(catalog, log, *policies, runs=1, **options):
    test = Backtest(catalog, Evidence(catalog, log), len(log.pairs), **options)
    return [
        Judged(each, [run() for run in test.replays(each, range(runs))], test.parts(runs))
        for each in candidates(list(policies), catalog)
    ]


def free(arrivals, products=2, **fields):
    names = {f"p{n}": {} for n in range(products)}
    return catalog_of({"horizon": {"arrivals": arrivals}, "products": names, **fields})


def test_a_learner_finds_no_gain_in_pure_noise():
    """The best of 12 means of 25 rows is 0.33 above the truth, and rows are all that it sees."""
    catalog, gains = free(300, 12), []
    for seed in range(12):
        random = np.random.default_rng(seed)
        log = RewardLog(random.integers(12, size=300), random.normal(size=300))
        ours, oracle, theirs = judge(catalog, log, "tenant", "oracle", "random")
        gains.append([ours.gain_over(theirs), oracle.gain_over(theirs)])
    means, margins = np.array(gains).T
    assert (np.mean(np.abs(means) <= margins, axis=1) >= 0.8).all()
    assert (np.abs(means.mean(axis=1)) < 300 * 0.33 / 2).all()


def test_a_real_gain_is_found():
    found = gain(shop(4000), draw_log(CASES["even"], 4000, 0, 2 * MEANS), 1, 0)
    # The best plan earns 0.4 × 0.8 + 0.1 × 0.5 + 0.5 × 0.2, and random about 0.38.
    assert 0 < found.mean - found.margin < 4000 * (0.47 - 0.38) < found.mean + found.margin


def test_always_earns_its_products_plain_mean_with_its_plain_interval():
    random = np.random.default_rng(0)
    log = RewardLog((random.random(900) < 0.2).astype(int), random.exponential(size=900))
    rare = log.rewards[log.pairs == 1]
    always, done = judge(free(450), log, "always:P1", "log", runs=3)
    assert always.reward().mean == pytest.approx(450 * rare.mean())
    assert always.reward().margin == pytest.approx(450 * 1.96 * rare.std() / len(rare) ** 0.5, 0.02)
    assert done.reward().mean == pytest.approx(450 * log.rewards.mean())


def test_probabilities_undo_a_log_that_gave_coupons_to_keen_customers():
    log, catalog = draw_log(HIDDEN, 40_000, 0), shop(1000)
    truth = 500 * (0.6 * MEANS[0, 1] + 0.4 * MEANS[1, 1])  # The budget lasts for 500.
    [weighted] = judge(catalog, log, "always:coupon")
    [naive] = judge(catalog, replace(log, probabilities=None), "always:coupon")
    assert abs(weighted.reward().mean - truth) < weighted.reward().margin < 10
    assert naive.reward().mean > 1.25 * truth
    assert weighted.runs[0].outcome.spent.tolist() == [[1]]


def test_a_log_that_never_explored_cannot_tell():
    types = np.arange(600) % 2
    log = RewardLog(types, np.random.default_rng(0).random(600) + types, probabilities=np.ones(600))
    judged = judge(free(600), log, "log", "always:p1")
    assert "cannot tell" in verdict(judged, 600)
    assert "about 50% of what always:p1 gives had no chance" in verdict(judged, 600)


def test_a_holdout_with_one_product_judges_that_and_leaves_the_rest_to_the_policys_group():
    random = np.random.default_rng(0)
    held = random.random(3000) < 0.3
    products = np.where(held, 0, random.integers(1, 3, 3000))
    rewards = products + random.normal(0, 0.1, 3000)
    log = RewardLog(products, rewards, probabilities=np.where(held, 1, 0.5), held_out=held)
    for product, always in enumerate(judge(free(100, 3), log, *(f"always:p{n}" for n in range(3)))):
        assert always.unsupported() == 0
        assert always.reward().mean == pytest.approx(100 * product, abs=1.5)


def test_a_warm_start_spares_the_cost_of_learning():
    random = np.random.default_rng(0)
    products = random.integers(20, size=2000)
    log = RewardLog(products, (products == 7) + random.normal(0, 0.3, 2000))
    [cold], [warm] = (judge(free(30, 20), log, "tenant", warm_share=s) for s in (0, 0.5))
    assert warm.runs[0].outcome.given[7] >= 27 > cold.runs[0].outcome.given[7]


def test_a_tenant_without_an_end_is_played_for_four_weeks_of_refills():
    tenant = {
        "horizon": {"starts_at": "2027-03-01T00:00Z"},
        "resources": {"daily": {"capacity": 5, "refill": "daily", "charged": "later"}},
        "products": {"ad": {"uses": {"daily": 1}}},
    }
    log = RewardLog(np.zeros(600, int), np.ones(600))
    judged = judge(catalog_of(tenant), log, "always:ad", "log")
    assert judged[0].reward().mean == pytest.approx(28 * 5)
    assert judged[1].reward().mean == pytest.approx(600, 0.15)
    assert "sep" not in [each.name for each in candidates(None, catalog_of(tenant))]


def test_later_horizons_start_with_what_was_learned_and_a_delay_holds_that_up():
    products = np.arange(3000) % 10
    log, catalog = RewardLog(products, 1.0 * (products == 7)), free(100, 10)
    [prompt], [late] = (judge(catalog, log, "tenant", horizons=3, delay=d) for d in (0, 300))
    assert prompt.runs[0].outcome.earned[-1] > 70
    assert late.runs[0].outcome.earned[-1] < 30


def test_only_what_was_allowed_is_given():
    allowed = np.array([[0], [0, 1], None, None] * 50, dtype=object)
    log = RewardLog(np.array([0, 1, 0, 1] * 50), np.ones(200), allowed=allowed)
    [always] = judge(free(200), log, "always:p1")
    assert always.runs[0].outcome.given.tolist() == [0, 150]


@pytest.mark.parametrize(("arrivals", "one_each", "used"), [(7, 0, 20), (7, 1, 7), (50, 1, 20)])
def test_each_arrival_is_scored_once_by_rows_of_its_type(arrivals, one_each, used):
    arriving, row_types = np.arange(arrivals) % 2, np.arange(20) // 10
    dealt = deal(arriving, np.arange(20)[::-1], row_types, one_each)
    assert np.bincount(dealt.arrivals, dealt.weights) == pytest.approx(np.ones(arrivals))
    assert (arriving[dealt.arrivals] == row_types[dealt.rows]).all()
    assert len(set(dealt.rows)) == used


def test_a_long_log_is_sampled_evenly(monkeypatch):
    monkeypatch.setattr(evidence, "_MOST_ROWS", 5000)
    early = RewardLog(np.zeros(30_000, int), np.zeros(30_000))
    late = RewardLog(np.array([1]), np.array([1.0]), counts=np.array([10_000]))
    log, total = sampled([early, late], 0)
    assert total == 40_000
    assert 3000 < len(log.pairs) <= 5000
    assert log.rewards.mean() == pytest.approx(0.25, abs=0.02)
