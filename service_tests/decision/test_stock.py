import itertools

import numpy as np
import pytest
from scipy.stats import poisson

from allotter.decision.pricing.stock.tables import StockTables, solve_tables
from allotter.tenant.catalog import Catalog
from allotter.tenant.document import TenantDocument
from allotter.tenant.stock_limits import check_stock

ONE = 1_000_000


def document(capacities, uses, rewards):
    """`uses` is products × resources; `rewards` holds, for each type, product → reward."""
    return {
        "horizon": {"periods": 40},
        "resources": {f"r{k}": {"capacity": each} for k, each in enumerate(capacities)},
        "products": {
            f"p{j}": {"uses": {f"r{k}": amount for k, amount in enumerate(row) if amount}}
            for j, row in enumerate(uses)
        },
        "customer_types": {
            f"c{i}": {
                "products": [f"p{j}" for j in offers],
                "known_rewards": {f"p{j}": reward for j, reward in offers.items()},
            }
            for i, offers in enumerate(rewards)
        },
    }


def tables_for(written, demand):
    catalog = Catalog(TenantDocument.model_validate(written))
    arrays = solve_tables(catalog, catalog.known_rewards, np.array(demand), catalog.capacity)
    return catalog, StockTables(catalog, arrays)


def test_a_seat_is_worth_the_fare_times_the_chance_that_it_sells():
    _, tables = tables_for(document([30], [[1]], [{0: 100}]), [[20.0]])
    for seats in (1, 15, 20, 25, 30):
        littlewood = 100 * poisson.sf(seats - 1, 20)
        assert tables.cost(20, 0, seats * ONE, ONE) == pytest.approx(littlewood, abs=3.5)
    assert tables.cost(0, 0, ONE, ONE) == 0


def test_amounts_need_not_be_whole_and_prices_are_per_unit():
    _, tables = tables_for(document([7.6], [[2.5]], [{0: 100}]), [[500.0]])
    assert tables.unit_prices(500, np.array([7_600_000])) == pytest.approx([40])


def test_a_few_units_among_a_flood_of_customers_wait_for_the_best():
    _, tables = tables_for(document([20], [[1]], [{0: 1}, {0: 50}]), [[1e6, 200.0]])
    assert tables.cost(1e6, 0, 20 * ONE, ONE) == pytest.approx(50, rel=0.01)


def test_tables_hold_while_traffic_only_thins_and_not_when_its_mix_or_rewards_change():
    catalog, tables = tables_for(document([9], [[1]], [{0: 1}, {0: 5}]), [[60.0, 40.0]])
    rewards = catalog.known_rewards
    assert tables.are_current(rewards, np.array([30.0, 20.0]))
    assert not tables.are_current(rewards, np.array([40.0, 10.0]))
    assert not tables.are_current(rewards, np.array([90.0, 60.0]))
    assert not tables.are_current(rewards * [1, 1.5], np.array([30.0, 20.0]))


def expected_revenue(catalog, chances, tables=None):
    """Exactly, over all joint stocks: of the tables' policy, or of the best possible one."""
    uses = catalog.uses.astype(int)
    stocks = list(itertools.product(*(range(each // ONE + 1) for each in catalog.capacity)))
    later = dict.fromkeys(stocks, 0.0)
    for to_come, chance in enumerate(chances[::-1]):
        now = {}
        for stock in stocks:
            outcomes = [[(0.0, later[stock])] for _ in catalog.types]
            for kind, product, reward in zip(
                catalog.pair_type, catalog.pair_product, catalog.known_rewards, strict=True
            ):
                if (rest := tuple((stock - uses[product]).tolist())) in later:
                    cost = later[stock] - later[rest]
                    if tables:
                        taken = enumerate(zip(stock, uses[product].tolist(), strict=True))
                        cost = sum(tables.cost(to_come, k, x * ONE, a * ONE) for k, (x, a) in taken)
                    outcomes[kind].append((reward - cost, reward + later[rest]))
            now[stock] = chance @ [max(each)[1] for each in outcomes]
        later = now
    return later[stocks[-1]]


def share_of_optimum(seed):
    random = np.random.default_rng(seed)
    uses = [[1, 0], [0, 1], [1, 1], [2, 0], [1, 2]]
    rewards = [
        {j: float(sum(uses[j]) * random.uniform(0.7, 1.3) * worth) for j in offers.tolist()}
        for worth in (1, 1.5, 2.5, 4)
        for offers in [random.choice(5, 2, replace=False)]
    ]
    chances = np.repeat(random.dirichlet([4, 3, 2, 1], 3), 8, axis=0)
    written = document(random.integers(4, 9, 2).tolist(), uses, rewards)
    catalog, tables = tables_for(written, chances)
    return expected_revenue(catalog, chances, tables) / expected_revenue(catalog, chances)


def test_with_choices_and_unequal_amounts_it_earns_nearly_the_exact_optimum():
    shares = [share_of_optimum(seed) for seed in range(8)]
    assert min(shares) >= 0.95
    assert np.mean(shares) >= 0.98


@pytest.mark.parametrize(
    ("written", "message"),
    [
        (document([401], [[1]], [{0: 1}]), "resources.r0.capacity: is 401 units of 1,"),
        (document([50], [[1], [1.01]], [{0: 1, 1: 1}]), "is 5,000 units of 0.01,"),
        (document([100] * 26, [[1] * 26], [{0: 1}]), "26 resources × 100 units is over 2,500"),
        (document([400], [[1]], [{0: 1}] * 51), "customer_types: .* 51 uses"),
    ],
)
def test_tables_that_would_be_too_large_are_refused_with_the_mend(written, message):
    with pytest.raises(ValueError, match=f'{message}.*set policy.pricing to "lp"'):
        check_stock(TenantDocument.model_validate(written))


def test_a_large_capacity_of_few_units_is_taken():
    written = document([20_000, 1e9], [[500, 0]], [{0: 1}])
    check_stock(TenantDocument.model_validate(written))
    _, tables = tables_for(written, [[400.0]])
    assert tables.unit_prices(400, np.array([20_000 * ONE, ONE])) == pytest.approx([1 / 500, 0])
