"""Short runs of benchmarks/faults. Those that take a safeguard out show that the audit can fail."""

import pytest

from benchmarks.faults.node import REDIS, VALKEY
from benchmarks.faults.run import REPLICA_WAIT, Plan, run
from service_tests.support.backends import redis_binary

pytestmark = pytest.mark.slow

SHORT = {"callers": 12, "between": 60}


def assert_clean(result):
    assert result.findings == []
    orders = [order for some in result.journal.orders.values() for order in some]
    assert {order.answer["reason"] for order in orders} >= {"assigned", "sold_out", "capped"}
    assert any(order.reward and order.released for order in orders)


def kinds(result):
    return {kind for kind, _ in result.findings}


def test_nothing_is_lost_doubled_or_oversold_on_the_embedded_store(tmp_path_factory):
    result = run(Plan("embedded", faults=6, **SHORT), tmp_path_factory.mktemp("h"))
    assert len(result.faults) == 6
    assert_clean(result)


def test_nothing_is_lost_doubled_or_oversold_when_replies_are_lost(tmp_path):
    result = run(Plan("single", faults=7, binary=REDIS or VALKEY, **SHORT), tmp_path)
    assert len(result.faults) == 7
    assert_clean(result)


def test_the_audit_passes_through_slot_migrations(tmp_path):
    plan = Plan("cluster", faults=3, only=["slot migrated"], binary=redis_binary(), **SHORT)
    assert_clean(run(plan, tmp_path))


def failover(without=None):
    return Plan("sentinel", 1, ["failover"], without, redis_binary(), workers=1, **SHORT)


def test_the_audit_passes_through_a_sentinel_failover_with_the_replica_wait(tmp_path):
    assert_clean(run(failover(), tmp_path))


def test_the_audit_fails_without_the_replica_wait(tmp_path):
    assert "lost" in kinds(run(failover(without=REPLICA_WAIT), tmp_path))


def test_the_audit_fails_without_the_capacity_check(tmp_path):
    plan = Plan("single", 4, ["scripts flushed"], without="capacity-check", between=300)
    assert "oversold" in kinds(run(plan, tmp_path))


def test_the_audit_fails_without_the_check_of_frequency_caps(tmp_path):
    plan = Plan("single", 2, ["scripts flushed"], without="cap-check", between=300)
    assert any("more than the cap" in what for _, what in run(plan, tmp_path).findings)


def test_the_audit_fails_without_the_de_duplication(tmp_path):
    lost_replies = ["reply to an assignment lost"]
    plan = Plan("single", 2, lost_replies, without="de-duplication", workers=1, **SHORT)
    assert "doubled" in kinds(run(plan, tmp_path))
