"""Where calls must pile up, the store is held still: they then do on any machine."""

import json
import select
import subprocess
from collections import Counter

import pytest

from service_tests.support.calls import Pending, pending_assign, unavailable
from service_tests.support.server import wait_for
from service_tests.support.shop import Shop

pytestmark = pytest.mark.slow

IN_FLIGHT = 300
OPTIONS = ["--max-in-flight", IN_FLIGHT, "--store-timeout", 600]


def answered(calls):
    poll = select.poll()
    for call in calls:
        poll.register(call, select.POLLIN)
    ready = {descriptor for descriptor, _ in poll.poll(0)}
    return [call for call in calls if call.fileno() in ready]


def megabytes(server):
    return int(subprocess.check_output(["ps", "-o", "rss=", "-p", str(server.process.pid)])) / 1024


def test_calls_beyond_the_limit_are_shed_at_once_and_the_rest_are_served(rig):
    shop = Shop(rig.server.http)
    with rig.store.frozen():
        calls = [pending_assign(rig.server, shop) for _ in range(IN_FLIGHT + 40)]
        wait_for(lambda: len(answered(calls)) == 40)
        assert shop.http.get("/healthz").status_code == 200
    responses = [call.answer() for call in calls]
    shed = Counter(unavailable(each) for each in responses if each.status_code != 200)
    assert shed == {"overloaded": 40}
    assert shop.state()["totals"]["arrivals"] == IN_FLIGHT


def test_a_flood_of_full_batches_is_shed_before_it_fills_the_memory(rig):
    shop = Shop(rig.server.http)
    shop.assign()
    rewards = [{"decision_id": str(n), "reward": 1} for n in range(1000)]
    batch, before = {"tenant": shop.name, "requests": rewards}, megabytes(rig.server)
    with rig.store.frozen():
        calls = [Pending(rig.server, "POST", "/feedback/batch", batch) for _ in range(IN_FLIGHT)]
        wait_for(lambda: len(answered(calls)) >= IN_FLIGHT - 50)
        # Holding them all would take some 300 MB.
        assert megabytes(rig.server) < before + 100
    responses = [call.answer() for call in calls]
    assert {unavailable(each) for each in responses if each.status_code != 200} == {"overloaded"}
    assert shop.post("/feedback/batch", requests=rewards).status_code == 200


def test_refused_requests_do_not_leave_their_bodies_in_memory(rig):
    shop = Shop(rig.server.http)
    shop.assign()
    before = megabytes(rig.server)
    for request in ({"tenant": shop.name}, {"tenant": shop.name, "customer_type": "nobody"}):
        padded = json.dumps(request).ljust(8_000_000)
        for _ in range(25):
            answer = shop.http.post(
                "/assign", content=padded, headers={"Content-Type": "application/json"}
            )
            assert answer.status_code == 422
            assert megabytes(rig.server) < before + 100
