import math

import numpy as np
import pytest

from service_tests.support.deciding import Tenant, grid


@pytest.mark.parametrize("with_features", [True, False])
def test_m_and_u_follow_the_papers_recursion(with_features):
    rng = np.random.default_rng(0)
    y = rng.normal(size=(4, 3)) if with_features else np.eye(4)
    tenant = Tenant(grid(2, 4, 1000, y=y if with_features else None, confidence="paper"))
    m, u = [np.eye(y.shape[1])] * 2, [np.zeros(y.shape[1])] * 2
    for _ in range(60):
        i, j, reward = rng.integers(2), rng.integers(4), rng.normal(2, 1)
        following = m[i] + np.outer(y[j], y[j])
        m[i], u[i] = following, np.linalg.solve(following, m[i] @ u[i] + reward * y[j])
        tenant.teach(4 * i + j, reward)
        matrix, weights = tenant.policy.learner.ridge.model(tenant.ledger.evidence(), i)
        assert matrix == pytest.approx(m[i]) and weights == pytest.approx(u[i])
        assert tenant.look().beliefs.estimate == pytest.approx(np.concatenate([y @ u[0], y @ u[1]]))


@pytest.mark.parametrize("delta", [None, 0.05])
@pytest.mark.parametrize(("confidence", "power"), [("paper", 0.5), ("paper-literal", 1)])
def test_the_bonus_is_the_papers_radius_times_the_width(confidence, power, delta):
    y = np.array([[1.0, 0.0], [0.6, 0.8], [0.0, 0.5]])
    tenant = Tenant(grid(2, 3, 500, y=y, confidence=confidence, delta=delta))
    for _ in range(9):
        tenant.arrive()
    tenant.teach(1, 1.0, 0.0)
    log = math.log(2 * 10**2 / (delta or 2 / 500))  # I = 2 and t = 10
    beta = max(21 * 2 * math.log(10) * log, (1.5 * log) ** 2)
    inverse = np.linalg.inv(np.eye(2) + 2 * np.outer(y[1], y[1]))
    widths = [math.sqrt(row @ inverse @ row) for row in y]
    assert tenant.look().beliefs.bonus[:3] == pytest.approx(beta**power * np.array(widths))
