import numpy as np
import pytest

from service_tests.support.deciding import Tenant

START, DAY = 1_799_971_200.0, 86_400
DAILY = {"starts_at": "2027-01-15T00:00:00Z", "ends_at": "2027-01-16T00:00:00Z", "repeat": "daily"}
QUARTERS = np.linspace(0, 1, 5)


def tenant_with(horizon, *rates):
    types = {f"c{i}": {"arrival_rate": rate} for i, rate in enumerate(rates)}
    return Tenant({"horizon": horizon, "products": {"p": {}}, "customer_types": types}, START)


def remaining(tenant, now=START, period=None):
    return tenant.policy.forecast.remaining(tenant.ledger, now, period)


def arrive(tenant, kind, times, period=None):
    for now in times:
        tenant.arrive(kind, None, now, period)


def test_on_a_horizon_of_arrivals_rates_are_weights():
    tenant = tenant_with({"arrivals": 100}, 30, 10)
    for type_index in [0, 1, 0, 1, 0] * 4:
        arrive(tenant, type_index, [START])
    assert remaining(tenant) == pytest.approx([60, 20])


def test_a_list_of_rates_splits_the_periods_evenly():
    tenant = tenant_with({"periods": 6}, [3, 1], [0, 0, 2])
    assert remaining(tenant, period=1) == pytest.approx([12, 4])
    assert remaining(tenant, period=3) == pytest.approx([6, 4])
    assert remaining(tenant, period=6) == pytest.approx([1, 2])


def test_arrivals_within_a_period_are_taken_off_its_forecast():
    tenant = tenant_with({"periods": 2}, 10)
    arrive(tenant, 0, [START] * 4, period=1)
    assert remaining(tenant, period=1) == pytest.approx([16])


def test_on_a_wall_clock_rates_are_per_second():
    assert remaining(tenant_with(DAILY, [2, 0.5]), START + DAY / 4) == pytest.approx([0.75 * DAY])


def test_without_rates_the_mix_is_learned_and_no_type_is_ruled_out():
    tenant = tenant_with({"arrivals": 1400}, None, None, None)
    arrive(tenant, 0, [START] * 300)
    arrive(tenant, 1, [START] * 100)
    assert remaining(tenant) == pytest.approx([750, 250, 0], abs=2)
    assert remaining(tenant)[2] > 0


def test_a_first_day_expects_traffic_to_go_on_as_it_has():
    tenant = tenant_with(DAILY, None)
    arrive(tenant, 0, START + np.linspace(0, DAY / 4, 500))
    assert remaining(tenant, START + DAY / 4) == pytest.approx([1500], rel=0.02)


def after_a_day_of_evening_traffic():
    tenant = tenant_with(DAILY, None)
    arrive(tenant, 0, START + np.linspace(0, DAY / 2, 240, endpoint=False))
    arrive(tenant, 0, START + np.linspace(DAY / 2, DAY, 960, endpoint=False))
    tenant.memory.move_to(START + DAY)
    return tenant


def test_a_second_day_has_the_shape_of_the_first_at_its_own_level():
    for morning, evening in ((240, 960), (720, 2880)):
        tenant = after_a_day_of_evening_traffic()
        arrive(tenant, 0, START + DAY + np.linspace(0, DAY / 2, morning, endpoint=False))
        assert remaining(tenant, START + 1.5 * DAY) == pytest.approx([evening], rel=0.08)


def test_the_shape_of_traffic_is_stated_or_learned_or_even():
    def shape(tenant):
        return tenant.policy.forecast.shape(tenant.ledger, tenant.memory.now, QUARTERS)

    assert shape(tenant_with(DAILY, [3, 0], 0.5)) == pytest.approx([0, 7 / 16, 7 / 8, 15 / 16, 1])
    assert shape(after_a_day_of_evening_traffic()) == pytest.approx([0, 0.1, 0.2, 0.6, 1], abs=0.01)
    for even in (tenant_with(DAILY, None), tenant_with(DAILY, 0)):
        assert shape(even) == pytest.approx(QUARTERS)
    assert shape(tenant_with({"arrivals": 9}, [3, 1])) == pytest.approx(QUARTERS)
