import numpy as np
import pytest

from service_tests.support.deciding import Tenant, grid


def wait(tenant, arrivals):
    for _ in range(arrivals):
        tenant.ledger.record_arrival(0, None, 0.0, None)


def test_a_reward_counts_half_after_a_half_life():
    tenant = Tenant(grid(1, 1, 1000, half_life_arrivals=10))
    wait(tenant, 3)
    tenant.teach(0, 6.0)
    wait(tenant, 25)
    assert np.ravel(tenant.ledger.evidence()[:3]) == pytest.approx(np.array([1, 6, 36]) * 2**-2.5)


def test_a_late_reward_is_as_old_as_its_decision():
    tenant = Tenant(grid(1, 1, 1000, half_life_arrivals=10))
    tenant.assign()
    fade = tenant.ledger.fade
    wait(tenant, 20)
    tenant.ledger.record_reward(0, 8.0, fade)
    assert np.ravel(tenant.ledger.evidence()) == pytest.approx([0.25, 2, 16, 0])


def test_a_default_reward_counts_at_once_and_is_swapped_for_the_real_one():
    tenant = Tenant(grid(1, 1, 1000) | {"feedback": {"default_reward": 1}})
    tenant.assign()
    tenant.assign()
    tenant.ledger.record_reward(0, 5.0, 0.0, replaces=1.0)
    assert np.ravel(tenant.ledger.evidence()).tolist() == [2, 6, 26, 0]


def test_a_million_updates_leave_every_estimate_finite():
    """Ten thousand half-lives, in which all pairs but one fade to nothing."""
    tenant = Tenant(grid(2, 2, 10**7, half_life_arrivals=100))
    ledger = tenant.ledger
    for count in range(1_000_000):
        ledger.set_fade(ledger.fade + 0.01)
        ledger.record_reward(count % 4 if count < 1000 else 0, 2.0 + count % 3, ledger.fade)
        if count % 20_000 == 1000:
            outlook = tenant.look()
            ledger.memo = outlook.memo
            assert np.isfinite([outlook.beliefs.estimate, outlook.values]).all()
    assert outlook.beliefs.estimate[0] == pytest.approx(3, abs=0.05)
    assert ledger.evidence().count[0] == pytest.approx(1 / (1 - 2**-0.01))
