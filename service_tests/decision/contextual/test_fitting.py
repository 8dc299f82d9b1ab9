"""Fits that are stored and read back, against the rewards that the examples were drawn from."""

from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest

from allotter.decision.learners.beliefs import Beliefs
from allotter.decision.learners.contextual.examples import Examples
from allotter.decision.learners.contextual.fitting import Fitting
from allotter.decision.learners.contextual.model import Model, with_type
from allotter.decision.learners.contextual.packing import name_key
from allotter.decision.learners.contextual.scores import calibrate
from allotter.ledger.fits import Fit, unpack_fit
from service_tests.support.contextual import catalog_of, centred, packed
from service_tests.support.deciding import grid

TYPED, SPREAD = 7.0, 0.1  # what the typed learner believes of every pair


def fitted(catalog, pair, table, reward, weight=None, score=None):
    count, ones = len(pair), np.ones(catalog.pairs)
    weight = np.ones(count) if weight is None else weight
    score = np.full(count, np.nan) if score is None else score
    examples = Examples(pair, packed(table), score, reward, weight, *np.zeros((3, count)))
    found = Fitting(catalog, examples, weight, Beliefs(TYPED * ones, 0 * ones, SPREAD * ones))
    fit = Fit("context", found.arrays, found.numbers, {"products": found.products})
    return SimpleNamespace(catalog=catalog, fit=unpack_fit(fit.pack()), importance=found.importance)


def estimates(case, table, type_index=0, catalog=None, scores=None):
    """Customers × the type's pairs, by the formula that `PAIR_COLUMNS` states."""
    catalog = catalog or case.catalog
    model, pairs = Model(catalog, case.fit), catalog.pairs_of(type_index)
    typed, offset, scale, scored_offset, _ = model.by_pair[:, pairs]
    level = typed * TYPED + offset if scores is None else model.slope * scores + scored_offset
    if not model.encoder:
        return level
    x = model.encode([with_type(catalog, type_index, each) for each in packed(table)])
    return level + scale * model.surface.predict(x)[:, model.column[pairs]]


def customers(count, seed=1):
    return np.random.default_rng(seed).uniform(-1, 1, (count, 3))


def slopes(table):
    """One product earns in far larger units than the others."""
    a, b, _ = table.T
    return np.column_stack((7 + a, 7 + 50 * b, 6 - a))


def saddle(table):
    return 7 + table[:, :1] * table[:, 1:2] * [3, -3]


def corners(table):
    return 7 + np.sign(table[:, :1] * table[:, 1:2]) * np.ones(150)


# Only one part can fit each. The kernel needs 8 examples of a product, and the trees 1,000 in all.
WORLDS = {
    "linear": (lambda table: 7 + table[:, :1] * np.ones(60), [7] * 60),
    "kernel": (saddle, [250, 350]),
    "trees": (corners, [7] * 150),
    "slopes": (slopes, [200, 150, 300]),
}


@cache
def world(name):
    (truth, sizes), rng = WORLDS[name], np.random.default_rng(0)
    pair = rng.permutation(np.repeat(np.arange(len(sizes)), sizes))
    table, weight = customers(len(pair), seed=2), rng.uniform(0.5, 1, len(pair))
    means = truth(table)
    reward = rng.normal(means[np.arange(len(pair)), pair], 0.2 * means.std(axis=0)[pair])
    case = fitted(catalog_of(grid(1, len(sizes), 1000)), pair, table, reward, weight)
    return SimpleNamespace(**vars(case), pair=pair, table=table, reward=reward, weight=weight)


@pytest.mark.parametrize("name", WORLDS)
def test_a_stored_model_predicts_new_customers_whichever_part_the_rewards_need(name):
    table = customers(300)
    truth = WORLDS[name][0](table)
    errors = ((estimates(world(name), table) - truth) ** 2).mean(axis=0) / truth.var(axis=0)
    assert errors.mean() < 0.15


@pytest.mark.parametrize("name", ["linear", "slopes"])
def test_a_pairs_estimates_average_to_its_mean_reward_with_three_examples_of_the_typed_belief(name):
    case = world(name)
    found = estimates(case, case.table)
    for pair in range(case.catalog.pairs):
        rows = case.pair == pair
        weight = case.weight[rows]
        expected = (weight @ case.reward[rows] + 3 * TYPED) / (weight.sum() + 3)
        assert np.average(found[rows, pair], weights=weight) == pytest.approx(expected, abs=0.01)


def test_the_share_explained_is_all_but_the_noise():
    assert world("linear").fit.numbers["explained"] == pytest.approx(1 / (1 + 0.2**2), abs=0.015)


def test_a_fields_importance_is_its_share_of_the_variance_that_fields_explain():
    table = customers(400)
    case = fitted(catalog_of(grid(1, 1, 1000)), np.zeros(400, int), table, table @ [2, 1, 0])
    found = [case.importance[name_key(f"x{n}")] for n in range(3)]
    assert found == pytest.approx([4 / 5, 1 / 5, 0], abs=0.03)


def test_a_fields_effect_is_its_slope_times_its_distance_from_the_mean():
    case, table = world("linear"), customers(50)
    model = Model(case.catalog, case.fit)
    keys, effects = model.effects(model.encode(packed(table)))
    found = effects[[keys.index(name_key(f"x{n}")) for n in range(3)], :, 0] * model.by_pair[2, 0]
    expected = (table - case.table.mean(axis=0)) * [1, 0, 0]
    assert found == pytest.approx(expected.T, abs=0.1)


def test_a_strings_effect_is_measured_from_the_mix_of_strings():
    table = np.array([["web"]] * 150 + [["app"]] * 50)
    reward = 4.0 * (table[:, 0] == "app")
    case = fitted(catalog_of(grid(1, 1, 1000)), np.zeros(200, int), table, reward)
    model = Model(case.catalog, case.fit)
    _, effects = model.effects(model.encode(packed(table[[0, -1]])))
    assert effects[0, :, 0] * model.by_pair[2, 0] == pytest.approx([0 - 1, 4 - 1], abs=0.05)


def test_examples_count_by_their_weight():
    table, is_old = customers(600), np.arange(600) < 300
    reward, weight = TYPED + np.where(is_old, -1, 1) * table[:, 0], np.where(is_old, 0.01, 1)
    case = fitted(catalog_of(grid(1, 1, 1000)), np.zeros(600, int), table, reward, weight)
    assert estimates(case, table)[:, 0] == pytest.approx(TYPED + table[:, 0], abs=0.15)


def test_one_huge_reward_says_no_more_about_its_context_than_a_large_one():
    table, catalog = customers(900), catalog_of(grid(1, 1, 1000))
    table[0], reward = 1, np.append(1e6, np.zeros(899))
    found = estimates(fitted(catalog, np.zeros(900, int), table, reward), table)[:, 0]
    # Alone, it is √900 = 30 standard deviations out, and it is cut to 10.
    slope, least_squares = (np.polyfit(table.sum(axis=1), y, 1)[0] for y in (found, reward))
    assert abs(slope) < 0.4 * least_squares


def test_a_type_can_reverse_what_a_field_means():
    table, pair = customers(400), np.arange(400) % 2
    reward = TYPED + np.where(pair, -1, 1) * table[:, 0]
    case, fresh = fitted(catalog_of(grid(2, 1, 1000)), pair, table, reward), customers(100, 3)
    for type_index, sign in enumerate([1, -1]):
        assert (estimates(case, fresh, type_index) - sign * fresh[:, :1]).std() < 0.15


def test_a_product_without_examples_has_the_shared_slope_around_its_typed_belief():
    table = customers(300) + 5
    case = fitted(catalog_of(grid(1, 31, 1000)), 1 + np.arange(300) % 30, table, table[:, 0])
    assert estimates(case, table)[:, 0] == pytest.approx(TYPED + table[:, 0] - 5, abs=0.2)


def test_estimates_follow_products_by_name_into_another_document():
    case, table = world("slopes"), customers(20)
    other = catalog_of(grid(1, 3, 1000) | {"products": {"p2": {}, "new": {}, "p0": {}}})
    before, after = estimates(case, table), estimates(case, table, catalog=other)
    assert np.array_equal(after[:, [0, 2]], before[:, [2, 0]])
    assert (after[:, 1] == TYPED).all()


def test_without_examples_the_typed_beliefs_stand():
    case = fitted(catalog_of(grid(1, 2, 1000)), np.zeros(0, int), customers(0), np.zeros(0))
    assert estimates(case, None).tolist() == [TYPED, TYPED]


def test_scores_are_calibrated_on_the_examples_that_have_one():
    rng, catalog = np.random.default_rng(0), catalog_of(grid(1, 2, 1000))
    pair, score, weight = rng.integers(2, size=90), rng.normal(3, 1, 90), rng.uniform(0.1, 1, 90)
    reward, has = pair - 0.1 * score + rng.normal(0, 0.8, 90), np.arange(90) % 3 > 0
    case = fitted(catalog, pair, np.zeros((90, 0)), reward, weight, np.where(has, score, np.nan))
    expected = calibrate(2, *(each[has] for each in (pair, score, reward, weight)))
    assert estimates(case, None, scores=2.0) == pytest.approx(2 * expected.slope + expected.levels)
    kept_bonus = np.minimum(expected.variance**0.5 / SPREAD, 1)
    assert Model(catalog, case.fit).by_pair[4] == pytest.approx(kept_bonus)
    new = estimates(case, None, catalog=catalog_of(grid(1, 3, 1000)), scores=0.0)[2]
    assert new == pytest.approx(np.median(expected.levels))

    # Scores explain a little, so a pair's level moves only partly from the typed belief.
    deviations = centred(reward, pair, weight)
    left = deviations.copy()
    left[has] -= expected.slope * centred(score[has], pair[has], weight[has])
    explained = 1 - (weight @ left**2) / (weight @ deviations**2)
    assert case.fit.numbers["explained"] == pytest.approx(explained)
    assert 0.005 < explained < 0.045
    counts, totals = np.bincount(pair, weight), np.bincount(pair, weight * reward)
    moves = (totals - counts * TYPED) / (counts + 3)
    assert estimates(case, None) == pytest.approx(TYPED + explained / 0.05 * moves)


def test_context_explains_only_what_the_scores_have_left():
    def scores_and_truth(table):
        return 10 + table[:, :1], 2 * table[:, :1] + 0.3 * table[:, 1:2]

    table, fresh = customers(400), customers(100, 3)
    score, reward = (each[:, 0] for each in scores_and_truth(table))
    pair = (table[:, 1] > 0).astype(int)  # so neither pair's examples are typical
    case = fitted(catalog_of(grid(1, 2, 1000)), pair, table, reward, score=score)
    scores, truth = scores_and_truth(fresh)
    assert estimates(case, fresh, scores=scores) == pytest.approx(np.tile(truth, 2), abs=0.1)
