"""A forecast that has next to nothing to go by still leads to a decision, and to a sale."""

import random
import time

import pytest

from allotter.tenant.horizon import iso
from service_tests.support.accounts import CLOCK, DAY, HOUR, MONDAY
from service_tests.support.shop import Shop, ok
from service_tests.support.shopping import assign_many, restored, snapshot_of, used
from service_tests.support.watching import wall_clock, warnings_of


@pytest.mark.parametrize("own", [{}, {"context": {"orders": 3}}], ids=["typed", "with context"])
def test_a_tenant_decides_after_its_horizon_was_cut_short(http, own):
    shop = Shop(http, horizon=wall_clock(10, DAY), customer_types={"new": {}})
    shop.assign(**own)
    time.sleep(
        0.3
    )  # The forecast then has watched a step, but not the one that the customer is in.
    shop.update(horizon=shop.document["horizon"] | {"ends_at": iso(time.time() - 0.01)})
    ok(http.post(f"{shop.path}/horizons", json={}))
    assert shop.assign(**own)["product"]
    assert "simpler_rule" not in warnings_of(shop)
    restored(shop, snapshot_of(shop))


def hotel(http, rooms, seed, dated=False, days=5):
    ends = {"ends_at": iso(MONDAY + days * DAY)}
    return Shop(
        http,
        horizon=CLOCK if dated else CLOCK | ends,
        resources={"rooms": {"capacity": rooms, **(ends if dated else {})}},
        products={"room": {"uses": {"rooms": 1}}},
        customer_types={"new": {"known_rewards": {"room": 100}}},
        policy={"seed": seed},
    )


@pytest.mark.parametrize("dated", [False, True])
@pytest.mark.parametrize("own", [{}, {"known_rewards": {"room": 80}}], ids=["typed", "own prices"])
def test_an_empty_hotel_takes_its_first_guests(http, dated, own):
    for seed in range(3):
        requests = [{"at": MONDAY + hour * HOUR, **own} for hour in range(10)]
        decisions = assign_many(hotel(http, 10, seed, dated), requests)
        assert [each["reason"] for each in decisions] == ["assigned"] * 10


def test_a_cheap_guest_is_still_refused_once_dearer_ones_have_come(http):
    prices = [150, 150, 150, 150, 30]
    requests = [
        {"at": MONDAY + n * HOUR, "known_rewards": {"room": x}} for n, x in enumerate(prices)
    ]
    assert assign_many(hotel(http, 10, 0), requests)[-1]["reason"] == "held_back"


def test_a_large_budget_is_still_paced_on_its_first_day(http):
    shop = hotel(http, 500, 0, days=1)
    assign_many(shop, [{"at": MONDAY + n * DAY / 2000} for n in range(1000)])
    assert 240 <= used(shop)["rooms"] <= 290


@pytest.mark.parametrize("own", [{}, {"context": {"slot": 1}}], ids=["typed", "with context"])
def test_a_new_ad_account_fills_its_slots_while_its_budgets_last(http, own):
    """Ten advertisers pay by the click. Budgets more than cover a day of 250 pages of 12 slots."""
    ads, chance = [f"ad{n}" for n in range(40)], random.Random(0)
    budget = {"capacity": 3.6, "refill": "daily", "charged": "later"}
    shop = Shop(
        http,
        horizon=CLOCK,
        resources={f"budget{n}": budget for n in range(10)},
        products={ad: {"uses": {f"budget{n % 10}": 0.01}} for n, ad in enumerate(ads)},
        customer_types={"new": {"known_rewards": {ad: chance.uniform(1, 2) for ad in ads}}},
        policy={"seed": 0},
    )
    times = (MONDAY + n // 12 * DAY / 250 for n in range(120))
    slots = [{"at": at, "eligible": chance.sample(ads, 6), **own} for at in times]
    assert [each["reason"] for each in assign_many(shop, slots)].count("assigned") == 120
