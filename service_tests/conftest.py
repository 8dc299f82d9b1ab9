import pytest
from hypothesis import HealthCheck, settings

from service_tests.support.server import Server

pytest_plugins = ["service_tests.support.replicas"]

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--tenants", type=int, default=150, help="for the slow stateful test")
    parser.addoption("--tenants-seed", type=int, default=1, help="for the slow stateful test")


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    """One open service on its embedded store. Tests share it, each with tenants of its own."""
    with Server(tmp_path_factory.mktemp("server")) as running:
        yield running


@pytest.fixture
def http(server):
    return server.http
