"""The encoding against SciPy's ranks and indicators that are written out."""

import numpy as np
import pytest
from scipy.stats import rankdata, zscore

from allotter.decision.learners.contextual.encoding import MAX_COLUMNS, fit_encoder
from allotter.decision.learners.contextual.packing import IS_TEXT, Contexts, name_key, pack_context

INDICATOR = 1.5


def unpacked(contexts):
    return Contexts.unpack([pack_context(each) for each in contexts])


def encoded(values, later=None):
    """The columns of one field, at the examples or at `later` values."""
    encoder = fit_encoder(unpacked({"x": value} for value in values))
    return encoder.encode(unpacked({"x": value} for value in later or values))


def test_a_number_becomes_its_standardised_rank_and_two_bends():
    values = np.random.default_rng(0).integers(-6, 14, 300) ** 3
    rank = zscore(rankdata(values))
    expected = np.column_stack((rank, zscore(rank**2), 2 * (zscore(values) - rank)))
    assert encoded(values.tolist()) == pytest.approx(expected, abs=1e-5)


def test_the_rank_among_many_values_is_right_to_a_forty_eighth_whatever_the_outliers():
    values = np.random.default_rng(0).standard_cauchy(2000) ** 3
    x = encoded(values.tolist())
    half_a_range = 12**0.5 / 48 / 2  # Standardised ranks span √12.
    assert x[:, 0] == pytest.approx(zscore(rankdata(values)), abs=1.1 * half_a_range)
    assert np.abs(x).max() <= 6


def test_a_field_that_is_nearly_always_zero_still_tells_its_other_values_apart():
    values = [0] * 2000 + list(range(1, 21))
    assert (np.diff(encoded(values, list(range(21)))[:, 2]) != 0).sum() >= 5


def test_a_new_number_counts_as_the_nearest_example_below_it_or_else_as_the_least():
    values = [1, 2, 3, 4] * 5
    assert np.array_equal(encoded(values, [-1e30, 2.9, 1e30]), encoded(values, [1, 2, 4]))


def test_a_boolean_has_one_column_and_a_constant_has_none():
    flags = [True] * 3 + [False] * 9
    assert encoded(flags) == pytest.approx(zscore(np.array(flags, float))[:, None])
    assert encoded([7] * 12).shape == encoded(["same"] * 12).shape == (12, 0)


def test_each_frequent_string_has_an_indicator_and_rare_or_new_ones_have_none():
    values = ["tea"] * 9 + ["coffee"] * 4 + ["juice"] * 3
    x = encoded(values, ["tea", "coffee", "juice", "milk"])
    assert sorted(x.T.tolist()) == [[0, INDICATOR, 0, 0], [INDICATOR, 0, 0, 0]]


def test_a_missing_number_has_the_mean_rank_and_a_column_says_whether_it_came():
    values = [10, 20, None, 20, None, 10, None, None]
    x = encoded(values)
    assert x[:, 0] == pytest.approx([-1, 1, 0, 1, 0, -1, 0, 0])
    assert x[:, 1].tolist() == [INDICATOR * (value is not None) for value in values]


def test_each_field_is_encoded_as_if_it_were_alone_in_a_batch_or_singly():
    rng = np.random.default_rng(0)
    fields = {
        "age": rng.integers(18, 80, 60).tolist(),
        "debt": [None if x > 0 else x for x in rng.normal(size=60).tolist()],
        "city": rng.choice(["Bonn", "Kiel", "Ulm"], 60).tolist(),
    }
    contexts = [{name: values[n] for name, values in fields.items()} for n in range(60)]
    encoder = fit_encoder(unpacked(contexts))
    later = [each | {f"new {n}": n if n % 2 else "text"} for n, each in enumerate(contexts)]
    singly = np.vstack([encoder.encode_one(pack_context(each)) for each in later])
    for name, values in fields.items():
        own = encoder.keys & ~IS_TEXT == name_key(name)
        assert np.array_equal(encoder.encode(unpacked(later))[:, own], encoded(values))
        assert np.array_equal(singly[:, own], encoded(values))
    assert encoder.bends[encoder.keys == name_key("debt")].tolist() == [0, 1, 1, 0]


def test_the_widest_contexts_fill_the_columns_and_every_number_keeps_its_rank():
    rng = np.random.default_rng(0)
    table = rng.normal(size=(12, 256))
    contexts = unpacked({f"f{n}": x for n, x in enumerate(row)} for row in table.tolist())
    encoder = fit_encoder(contexts)
    assert 256 < len(encoder.keys) <= MAX_COLUMNS
    order = np.argsort([name_key(f"f{n}") for n in range(256)])
    ranks = encoder.encode(contexts)[:, encoder.bends == 0]
    assert ranks == pytest.approx(zscore(rankdata(table, axis=0))[:, order], abs=1e-5)
