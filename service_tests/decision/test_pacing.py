"""Small worlds in which a budget is easily spent badly. Loss is against the best plan."""

import numpy as np
import pytest

from benchmarks.pacing import accounts, requests
from benchmarks.pacing.days import daily_losses, disturbed, even_days, office_weeks

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("world", [requests.seldom_eligible, requests.two_of_eight])
def test_the_plan_knows_how_often_each_product_is_eligible(world):
    assert world(0)[0] <= 0.01


def test_requests_that_allow_nothing_are_not_saved_for():
    assert requests.every_second(0)[1] == 4000


@pytest.mark.parametrize("by_caps", [False, True])
def test_the_plan_knows_that_each_person_is_served_once(by_caps):
    assert requests.one_each(0, by_caps) <= 0.03


def test_weekends_have_a_shape_of_their_own():
    assert daily_losses(office_weeks(3), 400, seed=1)[14:].max() <= 0.03


@pytest.mark.parametrize(("stated", "refills"), [(6000, False), (1500, True)])
def test_stated_rates_that_traffic_contradicts_are_corrected(stated, refills):
    first, second = daily_losses(even_days(2), 900, 0, stated=stated, refills=refills)
    assert first <= 0.04 and second <= 0.015


@pytest.mark.parametrize("factor", [0, 4], ids=["outage", "spike"])
def test_a_disturbance_costs_little_and_leaves_the_next_day_unharmed(factor):
    losses = daily_losses(disturbed(4, 2, factor), 900, 0)
    assert losses[2] <= 0.075 and losses[3] <= 0.015


def test_the_plan_counts_on_the_usual_releases():
    assert daily_losses(even_days(2), 1050, 0, stated=3000, released=0.3).max() <= 0.02


def test_overlapping_campaigns_are_planned_together():
    assert accounts.account_loss(1, days=6) <= 0.015


def test_clicks_that_are_charged_late_end_near_the_budget():
    assert np.abs(accounts.click_spend(0, rate=0.2) - 0.99) <= 0.02
