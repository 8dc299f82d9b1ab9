"""/metrics of a service with two workers. Each test has a connection to each of them."""

import json
import os
import shutil
import signal

import pytest

from service_tests.support.server import Server, wait_for
from service_tests.support.shop import Shop
from service_tests.support.shopping import stall, through
from service_tests.support.watching import samples, total

HOSTILE = 'x"} 1\\ {tenant="y 🎁'


@pytest.fixture(scope="module")
def workers(tmp_path_factory):
    """A client for each worker. The first is held still while the second client connects."""
    folder = tmp_path_factory.mktemp("metrics")
    with Server(folder, "--workers", 2) as server, server.client() as one, server.client() as other:
        request_id = one.get("/nowhere").headers["x-request-id"]
        [line] = wait_for(lambda: [x for x in server.log().splitlines() if request_id in x])
        first = json.loads(line)["process"]
        os.kill(first, signal.SIGSTOP)
        try:
            other.get("/healthz")
        finally:
            os.kill(first, signal.SIGCONT)
        yield one, other


@pytest.fixture(scope="module")
def early(workers):
    """A tenant that is served before the labels run out."""
    shop = stall(workers[0])
    shop.assign(eligible=[])
    return shop


def test_a_commit_that_rested_on_a_wrong_guess_is_counted_as_refused(workers, early):
    """The second worker takes the id for new, until the store tells it otherwise."""
    through(workers[1], early).assign(eligible=[])
    early.assign(decision_id="twice", eligible=[])
    before = samples(workers[0])
    through(workers[1], early).assign(decision_id="twice", eligible=[])
    after, name = samples(workers[0]), "allotter_commits_total"
    assert total(after, name, outcome="refused") == total(before, name, outcome="refused") + 1


def test_either_worker_reports_the_sum_of_both_and_repeats_count_once(workers, early):
    before = samples(workers[0])
    for k in range(5):
        for http in workers[k % 2], workers[1 - k % 2]:
            if through(http, early).assign(decision_id=str(k))["product"]:
                through(http, early).feedback(str(k), 1)
    for http in workers:
        found = samples(http)
        decisions = {
            reason: total(found, "allotter_decisions_total", tenant=early.name, reason=reason)
            for reason in ("assigned", "sold_out", "held_back")
        }
        assert decisions == {"assigned": 3, "sold_out": 2, "held_back": 0}
        assert total(found, "allotter_feedback_total", tenant=early.name) == 3
        for name in ("allotter_requests_total", "allotter_request_seconds_count"):
            assert (
                total(found, name, operation="assign") - total(before, name, operation="assign")
                == 10
            )
        assert total(found, "allotter_store_up") == 1


def test_a_problem_is_reported_as_zero_before_it_first_happens(workers):
    assert total(samples(workers[0]), "allotter_problems_total", type="unknown-tenant") == 0
    workers[1].get("/state?tenant=nobody")
    assert total(samples(workers[0]), "allotter_problems_total", type="unknown-tenant") == 1


def test_no_name_path_or_method_from_a_caller_becomes_a_label(workers):
    http = workers[0]
    shop = Shop(http, products={HOSTILE: {}}, customer_types={HOSTILE: {}})
    shop.feedback(shop.assign(HOSTILE, decision_id=HOSTILE)["decision_id"], 1)

    def stray(word):
        http.get(f"/{word}")
        http.get(f"/tenants/{word}")
        http.get(f"/dashboard/{word}")
        http.request(word.upper(), "/assign")
        http.post("/assign", json={"tenant": word, "customer_type": "new"})
        samples(http)
        return {(x.name, *sorted(x.labels.items())) for x in samples(http)}

    assert stray("purge") == stray("report")
    assert "🎁" not in http.get("/metrics").text


def test_both_workers_give_the_same_hundred_tenants_a_label(workers, early):
    before = total(samples(workers[0]), "allotter_decisions_total")
    shops = [stall(workers[0]) for _ in range(104)]
    for one, other in zip(shops, reversed(shops), strict=True):
        one.assign()
        through(workers[1], other).assign()
    found = samples(workers[1])
    labels = {x.labels["tenant"] for x in found if "tenant" in x.labels}
    assert len(labels) == 101
    assert {early.name, "(other)"} < labels
    named = labels & {shop.name for shop in shops}
    assert {total(found, "allotter_decisions_total", tenant=name) for name in named} == {2}
    assert total(found, "allotter_decisions_total") - before == 208


def test_calls_are_answered_whatever_becomes_of_the_folder_and_counted_once_it_can_be_made(
    tmp_path,
):
    (temporary := tmp_path / "temporary").mkdir()
    with Server(tmp_path, "--workers", 2, env={"TMPDIR": str(temporary)}) as server:
        wait_for(lambda: server.log().count("worker started") == 2)
        (folder,) = temporary.glob("allotter-metrics-*")
        shutil.rmtree(folder)
        folder.write_text("in the way")
        shop = Shop(server.http)
        assert shop.feedback(shop.assign()["decision_id"], 1) == "recorded"
        assert server.http.get("/nowhere").status_code == 404
        assert total(samples(server.http), "allotter_store_up") == 1
        folder.unlink()
        wait_for(lambda: shop.assign() and "allotter_decisions" in server.http.get("/metrics").text)
        before = total(samples(server.http), "allotter_decisions_total")
        shop.assign()
        assert total(samples(server.http), "allotter_decisions_total") == before + 1
    assert "metrics are being lost" in server.log()
    assert '"traceback"' not in server.log()
