import math
from collections import Counter

import pytest

from service_tests.support.deciding import Tenant

GOLD, SILVER, NOTE, SPAM = range(4)


def shop(gold=20, silver=50, note=None, **policy):
    """100 customers. Without the note, 20% get gold, 50% silver and 30% nothing."""
    rewards = {"gold": 10, "silver": 4, "note": note or -1, "spam": -2}
    return Tenant(
        {
            "horizon": {"arrivals": 100},
            "resources": {"gold": {"capacity": gold}, "silver": {"capacity": silver}},
            "products": {
                "gold": {"uses": {"gold": 1}},
                "silver": {"uses": {"silver": 1}},
                "note": {},
                "spam": {},
            },
            "customer_types": {"c": {"known_rewards": rewards}},
            "policy": policy,
        }
    )


@pytest.mark.parametrize("seed", [5, None])
@pytest.mark.parametrize(
    ("eligible", "expected"),
    [(None, {GOLD: 0.2, SILVER: 0.5, None: 0.3}), ([GOLD], {GOLD: 0.7, None: 0.3})],
)
def test_outcomes_come_as_often_as_their_probability_says(eligible, expected, seed):
    tenant, outcomes, draws = shop(seed=seed), Counter(), 3000
    for number in range(draws):
        tenant.set_head(total_arrivals=number)
        choice = tenant.decide(eligible=eligible)
        assert choice.probability == expected[choice.pair]
        outcomes[choice.pair] += 1
    for pair, chance in expected.items():
        assert abs(outcomes[pair] - draws * chance) < 5.5 * math.sqrt(draws * chance * (1 - chance))


def test_the_same_seed_gives_the_same_decisions_and_another_does_not():
    first, again, other = (
        [tenant.assign().pair for _ in range(40)] for tenant in (shop(seed=s) for s in (1, 1, 2))
    )
    assert first == again != other


def test_largest_takes_the_likeliest_option_even_if_it_is_a_refusal():
    assert shop(rounding="largest").decide().odds == {SILVER: 1.0}
    refusal = shop(silver=30, rounding="largest").decide()
    assert (refusal.odds, refusal.reason) == ({None: 1.0}, "held_back")


def test_an_excluded_product_gives_way_to_the_best_one_left():
    assert shop(gold=100, note=1).decide(eligible=[SILVER, NOTE]).odds == {SILVER: 1.0}


def test_an_eligible_product_is_held_back_if_its_resource_is_worth_more_to_others():
    tenant = Tenant(
        {
            "horizon": {"arrivals": 100},
            "resources": {"seats": {"capacity": 10}},
            "products": {"seat": {"uses": {"seats": 1}}, "note": {}},
            "customer_types": {
                "cheap": {"arrival_rate": 1, "known_rewards": {"seat": 3, "note": 1}},
                "dear": {"arrival_rate": 1, "known_rewards": {"seat": 9, "note": 1}},
            },
        }
    )
    assert tenant.decide(0, eligible=[0]).reason == "held_back"


def test_each_refusal_has_its_reason():
    assert shop().decide(eligible=[]).reason == "none_eligible"
    assert shop().decide(eligible=[SPAM]).reason == "held_back"
    assert shop(gold=0.5).decide(eligible=[GOLD]).reason == "sold_out"
    ended = shop()
    ended.set_head(arrivals=100)
    assert ended.decide().reason == "horizon_over"


@pytest.mark.parametrize("algorithm", ["re-ucb", "ucb", "re-sep", "sep", "re-ts"])
def test_a_product_that_no_longer_fits_is_never_served(algorithm):
    tenant = shop(gold=100, algorithm=algorithm)
    assert tenant.decide().pair == GOLD
    for used in (99_500_000, 120_000_000):  # The second is above a capacity that was cut.
        tenant.set_used(used)
        assert GOLD not in tenant.decide().odds
