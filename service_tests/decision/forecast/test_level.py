"""The level filter, against a sum over every account of the steps and against a known truth."""

import numpy as np
import pytest
from scipy import stats

from allotter.decision.forecast.chance import Noise
from allotter.decision.forecast.level import Level

STEPS, ORDINARY, POISSON = 48, Noise(), Noise(step=0.0, level=0.01)


def filtered(counts, due, noise=ORDINARY, stated=False, confirmed=True):
    level = Level.before(noise, STEPS, stated, confirmed)
    for came in counts:
        level = level.after(float(came), due)
    return level


def accounts(counts, due, doubt):
    """The posterior weight, lasting level and present level of every path, with none dropped.

    A gamma law is its mean and its relative variance, and counts under it are negative binomial.
    """
    usual, unknown, ends = (1.0, POISSON.level), (1.0, 2.0), 1 - np.exp(-8 / STEPS)
    paths = [(1, usual, None, False), (doubt, unknown, None, False), (doubt, usual, unknown, True)]
    for came in counts:
        moved = []
        for weight, lasting, passing, wanders in paths:
            if wanders:
                moved.append((weight, lasting, (passing[0], passing[1] + 3 / STEPS), True))
                continue
            lasting = lasting[0], lasting[1] + POISSON.level / STEPS
            moves = [(1, lasting, None), (0.03 / STEPS, unknown, None)]
            if passing:
                moves = [(1 - ends, lasting, passing), (ends, lasting, None)]
            moves.append((0.3 / STEPS, lasting, unknown))
            moved += [(weight * chance, *levels, False) for chance, *levels in moves]
        means, variances = np.transpose([passing or lasting for _, lasting, passing, _ in moved])
        gain = due * means * variances / (1 + due * means * variances)
        chances = stats.nbinom.pmf(came, 1 / variances, 1 - gain)
        seen = zip(means + gain * (came / due - means), 1 / (1 / variances + came), strict=True)
        paths = [
            (weight * chance, lasting if passing else level, passing and level, wanders)
            for (weight, lasting, passing, wanders), chance, level in zip(
                moved, chances, seen, strict=True
            )
        ]
    return np.transpose([(w, lasting[0], (now or lasting)[0]) for w, lasting, now, _ in paths])


@pytest.mark.parametrize(("confirmed", "doubt"), [(True, 0.05), (False, 0.5)])
@pytest.mark.parametrize(
    "counts",
    [
        [31],
        [22, 18, 25, 21],
        [20, 19, 60, 70],
        [21, 20, 55, 24, 18],
        [9, 7, 10, 8, 6],
        [20, 22, 19, 38],
    ],
    ids=["one step", "as due", "spike", "spike is over", "low", "unclear"],
)
def test_estimates_are_the_geometric_means_over_every_account(counts, confirmed, doubt):
    weights, *levels = accounts(counts, 20.0, doubt)
    expected = [stats.gmean(each, weights=weights) for each in levels]
    found = filtered(counts, 20.0, POISSON, confirmed=confirmed).estimates()
    # The filter keeps only the likeliest accounts.
    assert found == pytest.approx(expected, rel=0.001)


def traffic(levels, due=200, seed=0):
    """Poisson counts whose rate strays by 5% in each step."""
    rng = np.random.default_rng(seed)
    return rng.poisson(due * np.array(levels) * rng.gamma(400, 1 / 400, len(levels)))


@pytest.mark.parametrize("due", [3, 5_000])
def test_stated_rates_that_are_right_stand_to_the_last_digit(due):
    found = [
        filtered(traffic([1] * 24, due, seed), due, stated=True).estimates() for seed in range(20)
    ]
    assert found.count((1, 1)) >= 19


@pytest.mark.parametrize("stated", [False, True])
@pytest.mark.parametrize("level", [0.3, 1.25, 4])
def test_a_level_that_holds_from_the_start_is_found(level, stated):
    found = filtered(traffic([level] * 24), 200, stated=stated).estimates()
    assert found == pytest.approx((level, level), rel=0.06)


def test_a_spike_moves_mainly_the_present_level_and_is_forgotten():
    counts = traffic([1] * 12 + [5] * 3 + [1] * 4)
    lasting, present = filtered(counts[:15], 200).estimates()
    assert present == pytest.approx(5, rel=0.06)
    assert lasting == pytest.approx(5**0.1, rel=0.06)  # One such rise in ten is a lasting jump.
    after = filtered(counts, 200)
    assert after.estimates() == pytest.approx((1, 1), rel=0.06)
    assert after.ordinary() == (True,) * 12 + (False,) * 3 + (True,) * 4


def test_a_change_that_outlasts_any_spike_becomes_the_lasting_level():
    found = filtered(traffic([1] * 6 + [2] * 42), 200).estimates()
    assert found == pytest.approx((2, 2), rel=0.06)


def test_traffic_of_another_shape_is_followed_and_leaves_the_lasting_level():
    shape = np.exp(np.sin(np.arange(36) / 3))
    lasting, present = filtered(traffic(shape), 200).estimates()
    assert lasting == pytest.approx(1, rel=0.05)
    assert present == pytest.approx(shape[-1], rel=0.2)


def test_an_outage_says_nothing_about_the_level_but_a_quiet_step_does():
    busy, thin = traffic([1.2] * 10), traffic([1.2] * 10, 2)
    outage = filtered([*busy, 0, 0, 0], 200)
    assert outage.estimates() == filtered(busy, 200).estimates()
    assert outage.ordinary()[-4:] == (True, False, False, False)
    assert filtered([*thin, 0, 0, 0], 2).estimates()[1] < filtered(thin, 2).estimates()[1]


def test_a_wrong_shape_that_shows_only_late_in_the_cycle_leaves_the_lasting_level():
    shape = np.append(np.ones(12), np.exp(np.arange(36) / 20))
    lasting, present = filtered(traffic(shape, 1_000), 1_000).estimates()
    assert lasting == pytest.approx(1, rel=0.05)
    assert present == pytest.approx(shape[-1], rel=0.1)
