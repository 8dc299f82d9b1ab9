import numpy as np
import pytest

from service_tests.support.deciding import Tenant, grid


def wait(tenant, arrivals):
    for _ in range(arrivals):
        tenant.arrive()


def test_a_reward_counts_half_after_a_half_life():
    tenant = Tenant(grid(1, 1, 1000, half_life_arrivals=10))
    wait(tenant, 3)
    tenant.teach(0, 6.0)
    wait(tenant, 25)
    assert np.ravel(tenant.ledger.evidence()[:3]) == pytest.approx(np.array([1, 6, 36]) * 2**-2.5)


def test_a_late_reward_is_as_old_as_its_decision():
    tenant = Tenant(grid(1, 1, 1000, half_life_arrivals=10))
    tenant.assign()
    wait(tenant, 20)
    tenant.reward(8.0)
    assert np.ravel(tenant.ledger.evidence()[:4]) == pytest.approx([0.25, 2, 16, 0])


def test_a_default_reward_counts_at_once_and_is_swapped_for_the_real_one():
    tenant = Tenant(grid(1, 1, 1000) | {"feedback": {"default_reward": 1}})
    tenant.assign()
    tenant.assign()
    tenant.reward(5.0)
    assert np.ravel(tenant.ledger.evidence()[:4]).tolist() == [2, 6, 26, 0]


def test_ten_thousand_half_lives_leave_every_estimate_finite():
    """All pairs but one fade to nothing."""
    tenant = Tenant(grid(2, 2, 10**7, half_life_arrivals=100))
    for count in range(50_000):
        tenant.set_head(half_lives=count / 5)
        tenant.teach(count % 4 if count < 1000 else 0, 2.0 + count % 3)
        if count % 1000 == 999:
            found = tenant.look()
            tenant.ledger.fits = found.fits
            assert np.isfinite([found.beliefs.estimate, found.values]).all()
    assert found.beliefs.estimate[0] == pytest.approx(3, abs=0.2)
    assert tenant.ledger.evidence().count[0] == pytest.approx(1 / (1 - 2**-0.2))
