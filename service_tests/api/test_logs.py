import json
from datetime import datetime

import pytest

from service_tests.support.server import Server, wait_for
from service_tests.support.shop import Shop, problem
from service_tests.support.shopping import log_of, restored, snapshot_of
from service_tests.support.watching import patched


def lines(server):
    return [json.loads(line) for line in server.log().split("\n")[:-1]]


def line_of(server, response):
    request_id = response.headers["x-request-id"]
    [line] = wait_for(lambda: [x for x in lines(server) if x.get("request_id") == request_id])
    return line


def test_a_refused_call_is_logged_under_the_id_that_its_answer_carries(server):
    line = line_of(server, server.http.get("/state?tenant=nobody"))
    assert datetime.fromisoformat(line["time"]).tzinfo
    assert (line["level"], line["method"], line["path"]) == ("warning", "GET", "/state")
    assert (line["status"], line["problem"]) == (404, "unknown-tenant")


@pytest.mark.parametrize(
    ("sent", "kept"), [("order-7/retry:2", True), ('a "b"', False), ("x" * 129, False)]
)
def test_a_callers_request_id_is_kept_if_it_is_plain(server, sent, kept):
    response = server.http.get("/nowhere", headers={"X-Request-ID": sent})
    assert (line_of(server, response)["request_id"] == sent) == kept


def test_a_path_cannot_forge_a_line(server):
    response = server.http.get("/a%0A%7B%22level%22%3A%22error%22%7D%1B%E2%80%A8")
    assert line_of(server, response)["path"] == '/a\n{"level":"error"}\x1b\u2028'
    assert server.log().isascii()


def test_changes_are_logged_and_routine_calls_are_not(server):
    shop = Shop(server.http)
    routine = [shop.post("/assign", customer_type="new"), server.http.get(shop.path)]
    assert line_of(server, server.http.delete(shop.path))["level"] == "info"
    assert not any(each.headers["x-request-id"] in server.log() for each in routine)


def test_the_access_log_has_every_call_and_a_bug_has_its_traceback(tmp_path):
    bug = """
        from allotter.decision.effects.bills import Bills
        def fail(*_): raise KeyError(7)
        Bills.take = fail
    """
    with Server(tmp_path, "--access-log", env=patched(tmp_path, bug)) as server:
        assert line_of(server, server.http.get("/healthz"))["status"] == 200
        crashed = Shop(server.http).post("/assign", customer_type="new")
        assert crashed.headers["x-request-id"] in problem(crashed, 500)
        line = line_of(server, crashed)
    assert (line["level"], line["traceback"].splitlines()[-1]) == ("error", "KeyError: 7")
    assert all({"time", "level", "message", "process"} <= each.keys() for each in lines(server))


def test_no_context_reaches_the_log_through_a_snapshot(server):
    shop = Shop(server.http)
    shop.assign(context={"orders": 987_654_321, "basket": 61.987654, "city": "Zwickau"})
    twin = restored(shop, snapshot_of(shop))
    assert log_of(twin)[0]["context"]["orders"] == 987_654_321
    line_of(server, server.http.get("/state?tenant=nobody"))
    assert not [each for each in ("987654", "Zwickau", "Warning") if each in server.log()]
