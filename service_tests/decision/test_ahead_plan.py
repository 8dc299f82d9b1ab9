"""The LP over requests and stretches, against hand calculations and a second solver."""

import numpy as np
import pytest
from scipy import optimize, sparse

from allotter.decision.pricing.ahead import program
from allotter.decision.pricing.ahead.demand import Demand, thinned
from allotter.decision.pricing.ahead.planner import plan
from allotter.decision.pricing.ahead.stretches import Stretches, Supply, cut

NO = np.nan


def supply(left, owed=None):
    left = np.array(left, dtype=float)
    owed = np.zeros(len(left)) if owed is None else np.array(owed, dtype=float)
    return Supply(left, owed, left, owed)


def one_stretch(values, uses, left, arrivals, owed=None, own_uses=None):
    values, uses = np.array(values, dtype=float), np.array(uses, dtype=float)
    demand = Demand.of(np.zeros(len(values), dtype=int), values, uses, own_uses)
    stretches = Stretches.single(len(uses), supply(left, owed))
    return demand, plan(demand, stretches, np.array([[float(arrivals)]]))


def days(first, last):
    return np.array([(day, day + 1.0) for day in range(first, last)])


def over_days(values, uses, windows, dates, left, most=12):
    values, dates = np.array(values, dtype=float), np.array(dates, dtype=float)
    demand = Demand.of(np.arange(len(values)), values, np.array(uses, dtype=float))
    edges = cut(0.0, dates.max(), windows, dates, most)
    arrivals = np.diff(edges)[:, None] * np.full(len(values), 100.0)
    return plan(demand, Stretches.between(edges, windows, dates, supply(left)), arrivals)


@pytest.mark.parametrize(("seed", "requests", "products"), [(0, 50, 3), (1, 300, 8), (2, 700, 70)])
def test_plan_is_worth_what_a_second_solver_finds(seed, requests, products):
    random = np.random.default_rng(seed)
    values = random.lognormal(size=(requests, products)) * 10.0 ** (3 * seed - 3)
    values[random.random(values.shape) < 0.1] = NO
    uses = random.random((products, 4)) * (random.random((products, 4)) < 0.6)
    left = random.random(4) * requests / 5
    demand, schedule = one_stretch(values, uses, left, requests)

    i, j = np.nonzero(~np.isnan(values))
    rows = sparse.csr_array((np.ones(len(i)), (i, np.arange(len(i)))))
    best = optimize.linprog(
        -values[i, j], sparse.vstack((rows, uses[j].T)), np.append(np.ones(rows.shape[0]), left)
    )
    assert schedule.amounts @ demand.values == pytest.approx(-best.fun, rel=1e-3)
    assert (schedule.use[0] <= left * 1.001).all()


def test_product_that_is_seldom_allowed_is_not_priced_as_if_it_always_were():
    values = [[1, 0.05]] + [[NO, 0.05]] * 4
    _, schedule = one_stretch(values, [[1], [0]], left=[1500], arrivals=5000)
    assert schedule.prices[0].shadow == [0]
    assert schedule.use[0] == pytest.approx([1000])


def test_own_uses_replace_the_amount_of_the_product():
    _, schedule = one_stretch([[1], [1]], [[2]], [350], 200, own_uses={1: {(0, 0): 5.0}})
    # The 100 cheap requests take 200, and the rest goes at 1 for 5.
    assert schedule.prices[0].shadow == pytest.approx([0.2])
    assert schedule.amounts.sum() == pytest.approx(130, rel=1e-3)


def test_tie_is_split_as_the_plan_splits_it():
    _, schedule = one_stretch([[1, 1]], np.eye(2), left=[2000, 5000], arrivals=10_000)
    prices = schedule.prices[0]
    paced = prices.paced(np.array([2000.0, 5000.0]), None, 1.0)
    odds = prices.odds(np.ones(2), np.eye(2), paced)
    assert odds == pytest.approx({0: 0.2, 1: 0.5, None: 0.3}, abs=0.01)


def test_total_is_spread_evenly_over_days_that_are_alike():
    windows = [np.array([[0.0, 10.0]]), days(0, 10)]
    schedule = over_days([[1]], [[1, 1]], windows, [[0, 10]], left=[300, 80])
    assert schedule.use[0] == pytest.approx([30, 30], rel=0.01)


def test_long_campaign_leaves_its_traffic_to_a_short_one():
    windows = [np.array([[0.0, 10.0]]), np.array([[0.0, 2.0]])]
    schedule = over_days([[1, 0.3]], np.eye(2), windows, [[0, 10], [0, 2]], left=[500, 200])
    assert schedule.use[0] == pytest.approx([0, 200], abs=0.1)
    assert schedule.use.sum(axis=0) == pytest.approx([500, 200], rel=1e-3)


def test_pooled_days_hold_the_capacity_of_each():
    dates = [[0, 30]] + [[day, day + 1] for day in range(29)]
    schedule = over_days([[1] + [NO] * 29], np.ones((30, 1)), [days(0, 30)], dates, [40], most=5)
    assert len(schedule.use) <= 5
    assert schedule.use.sum() == pytest.approx(30 * 40, rel=1e-3)


def test_minimum_is_given_where_it_loses_least():
    demand, schedule = one_stretch([[1, 0.9], [1, -1]], [[0], [1]], [5000], 10_000, owed=[1000])
    assert schedule.prices[0].shadow == pytest.approx([-0.1])
    assert schedule.amounts[demand.values == -1] == pytest.approx([0])


def test_minimums_that_traffic_cannot_meet_fall_short_by_the_same_share():
    _, schedule = one_stretch([[5, 1]], np.eye(2), [9000, 9000], 4000, owed=[6000, 2000])
    assert schedule.use[0] / [6000, 2000] == pytest.approx([0.5, 0.5], abs=0.05)


def test_plan_keeps_to_the_limits_when_glop_fails(monkeypatch):
    monkeypatch.setattr(program, "_SETTINGS", ("max_number_of_iterations:0",))
    _, schedule = one_stretch([[1, 2], [3, 1]], np.eye(2), left=[10, 20], arrivals=100)
    assert schedule.fell_back
    assert schedule.use[0] == pytest.approx([10, 20])


def test_thinned_sample_keeps_the_total_and_its_heavy_requests():
    arrivals = np.append(np.ones(1000), 500.0)
    few = thinned(arrivals, 150, 0.5)
    assert np.count_nonzero(few) == 101
    assert (few[-1], few.sum()) == (500, 1500)
