"""The law of delays, against sums over single decisions and SciPy's maximum likelihood."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, stats

from allotter.decision import lags
from service_tests.support.deciding import Tenant, grid

START, END = 1_799_971_200.0, 20_000
WALL_CLOCK = {"starts_at": "2027-01-15T00:00:00Z", "ends_at": "2027-01-16T00:00:00Z"}


class Decisions:
    """One item's decisions at these times, and when each is reported, if ever."""

    def __init__(self, times, chance, delay, seed=0):
        rng = np.random.default_rng(seed)
        self.times, self.law = times, stats.expon(scale=delay)
        self.waits = rng.exponential(delay, len(times))
        self.waits[rng.random(len(times)) >= chance] = np.inf

    def weights(self, now, half_life):
        return (self.times < now) * 0.5 ** ((now - self.times) / half_life)

    def counts(self, now, half_life=np.inf):
        weights, came = self.weights(now, half_life), self.times + self.waits < now
        return weights.sum(), weights[came].sum(), weights[came] @ self.waits[came]

    def unripe(self, now, half_life=np.inf):
        return self.weights(now, half_life) @ self.law.sf(now - self.times)


class Follower:
    """Fits the law again and again as time passes, in arrivals or in seconds."""

    def __init__(self, items, in_seconds=False, half_life=np.inf, groups=None):
        horizon = WALL_CLOCK if in_seconds else {"arrivals": 10 * END}
        self.tenant = Tenant(grid(1, 1, 1) | {"horizon": horizon}, START)
        self.items, self.in_seconds, self.half_life = items, in_seconds, half_life
        self.groups, self.fit = groups, None

    def at(self, now):
        """The ledger, its time and the counts."""
        arrivals = 0 if self.in_seconds else now
        self.tenant.set_head(total_arrivals=arrivals, half_lives=now / self.half_life)
        sums = np.transpose([each.counts(now, self.half_life) for each in self.items.values()])
        groups = np.array(self.groups or range(len(self.items)))
        counts = lags.Counts(np.array([*self.items]), groups, *sums)
        return self.tenant.ledger, START + now * self.in_seconds, counts

    def follow(self, until, since=0, every=500):
        for now in range(since, until + 1, every):
            self.fit = lags.refit(self.fit, *self.at(now))
        return self

    def unripe(self, now):
        ledger, time, counts = self.at(now)
        return lags.unripe(self.fit, ledger, time, counts.made)


def evenly(count, since=0, until=END):
    return np.linspace(since, until, count, endpoint=False)


@pytest.mark.parametrize("in_seconds", [False, True])
def test_each_groups_delay_and_unripe_decisions_are_recovered(in_seconds):
    delays = [30, 700, 5_000]
    items = {key: Decisions(evenly(20_000), 0.3, delay, key) for key, delay in enumerate(delays)}
    follower = Follower(items, in_seconds).follow(END)
    # Delays lie on a grid with steps of √2, so the nearest is within 19%.
    assert follower.fit.arrays["delay"] == pytest.approx(delays, rel=0.19)
    assert follower.unripe(END) == pytest.approx([d.unripe(END) for d in items.values()], rel=0.19)


def test_a_delay_as_long_as_the_history_is_the_one_of_greatest_likelihood():
    item = Decisions(evenly(6_000), 0.4, 16_384)
    ages, came = END - item.times, item.times + item.waits < END

    def surprise(point):
        chance, law = point[0], stats.expon(scale=np.exp(point[1]))
        reported = np.log(chance) + law.logpdf(item.waits[came])
        return -reported.sum() - np.log1p(-chance * law.cdf(ages[~came])).sum()

    best = optimize.minimize(surprise, [0.5, 9], bounds=[(0.01, 0.99), (5, 12)]).x
    follower = Follower({0: item}).follow(END)
    assert item.waits[came].mean() < 16_384 / 2
    assert follower.fit.arrays["delay"] == pytest.approx(np.exp(best[1]), rel=0.19)
    assert came.sum() / (6_000 - follower.unripe(END)) == pytest.approx(best[0], rel=0.1)


@pytest.mark.parametrize(
    ("half_life", "later"), [(np.inf, 0), (np.inf, 2_000), (3_000, 0), (3_000, 400)]
)
def test_unripe_decisions_are_the_sum_of_each_ones_chance_to_be_unreported(half_life, later):
    """One item has stopped and one has just begun. Their delay is on the grid."""
    times = evenly(8_000, 0, END - 1_000), evenly(5_000, END - 500, END + 2_000)
    items = {key: Decisions(each, 0.5, 1_024, key) for key, each in enumerate(times)}
    follower = Follower(items, half_life=half_life, groups=[0, 0]).follow(END, every=250)
    expected = [each.unripe(END + later, half_life) for each in items.values()]
    assert follower.unripe(END + later) == pytest.approx(expected, rel=0.005)


def test_a_new_group_without_reports_is_taken_to_be_as_slow_as_the_others():
    items = {key: Decisions(evenly(4_000), 0.2, 4_096, key) for key in range(20)}
    items[20] = Decisions(evenly(20, END - 500), 0, 4_096)
    follower = Follower(items).follow(END)
    assert follower.fit.arrays["delay"][20] == pytest.approx(4_096, rel=0.19)
    assert follower.unripe(END)[20] == pytest.approx(items[20].unripe(END), rel=0.1)


def test_an_item_keeps_its_ages_when_a_new_document_moves_it():
    old, recent = (
        Decisions(evenly(4_000, 0, 5_000), 0.5, 1_024),
        Decisions(evenly(4_000), 0.5, 1_024),
    )
    follower = Follower({7: old, 3: recent}).follow(END - 500)
    new = Decisions(evenly(300, END - 500), 0.5, 1_024)
    follower.items, follower.groups = {3: recent, 5: new, 7: old}, [0, 0, 0]
    ledger, _, counts = follower.at(END)
    assert not lags.is_for(follower.fit, ledger, counts.keys)

    expected = [each.unripe(END) for each in (recent, new, old)]
    assert follower.follow(END, END).unripe(END) == pytest.approx(expected, rel=0.02, abs=0.1)
    assert lags.is_for(follower.fit, ledger, counts.keys)


def test_ages_in_arrivals_are_not_taken_for_ages_in_seconds():
    items = {0: Decisions(evenly(4_000), 0.5, 1_024)}
    follower = Follower(items, in_seconds=True)
    follower.fit = Follower(items).follow(END).fit
    ledger, _, counts = follower.at(END)
    assert not lags.is_for(follower.fit, ledger, counts.keys)
    follower.fit = replace(follower.fit, numbers=follower.fit.numbers | {"elapsed": START + END})
    assert follower.follow(END, END).unripe(END) == pytest.approx(0, abs=1e-3)


def test_a_decision_that_was_reported_is_never_unripe():
    slow, lucky = Decisions(evenly(4_000), 0.5, 4_096), Decisions(evenly(10, END - 500), 1, 0.01)
    follower = Follower({0: slow, 1: lucky}, groups=[0, 0]).follow(END)
    assert follower.unripe(END)[1] == 0


def test_a_short_delay_is_recovered_from_whole_numbers_of_arrivals():
    item = Decisions(evenly(4_000), 0.5, 2)
    item.waits = np.floor(item.waits)
    assert Follower({0: item}).follow(END).fit.arrays["delay"] == pytest.approx(2, rel=0.05)
