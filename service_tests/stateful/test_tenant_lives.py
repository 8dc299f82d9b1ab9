"""Random lives of tenants, on real services and a real store. See machine.py."""

from collections import Counter

import pytest
from hypothesis import seed, settings
from hypothesis.stateful import run_state_machine_as_test

from allotter.store.embedded.server import EmbeddedServer
from service_tests.stateful.machine import Tenant
from service_tests.stateful.workers import Workers
from service_tests.support.server import Server

COMMON = {
    *("assigned", "held_back", "sold_out", "none_eligible", "horizon_over", "ignored"),
    *("feedback 200", "feedback 404", "feedback 409", "feedback 422", "corrections", "released"),
    *("retries", "new horizons", "clocks set back", "imports undone", "restores"),
    *("changed resources", "changed holdout", "changed horizon", "tenants on two workers"),
}


@pytest.fixture(scope="module")
def workers(tmp_path_factory):
    def service(url):
        # A busy machine must not make a plan late, since the test takes any simpler rule for a bug.
        return Server(tmp_path_factory.mktemp("worker"), "--redis-url", url, "--store-timeout", 20)

    with (
        EmbeddedServer(tmp_path_factory.mktemp("store"), "everysec") as store,
        service(store.url) as first,
        service(store.url) as second,
    ):
        yield Workers(first, second)
    assert '"traceback"' not in first.log() + second.log()


def live(workers, tenants, number):
    """What the tenants met."""
    met = Counter()
    chosen = settings(max_examples=tenants, stateful_step_count=40, derandomize=False)
    run_state_machine_as_test(seed(number)(lambda: Tenant(workers, met)), settings=chosen)
    print(dict(sorted(met.items())))
    return +met


def test_a_few_tenants_keep_their_books_through_any_calls_and_changes(workers):
    assert live(workers, 30, 0).keys() >= COMMON


@pytest.mark.slow
def test_many_tenants_keep_their_books_through_any_calls_and_changes(workers, pytestconfig):
    met = live(workers, pytestconfig.option.tenants, pytestconfig.option.tenants_seed)
    assert met.keys() >= COMMON | {"capped", "not_started", "would_give"}
