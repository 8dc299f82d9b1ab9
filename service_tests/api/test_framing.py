"""Requests that are too large, never end, or are not quite what HTTP clients usually send."""

import itertools
import json
import socket
from http.client import HTTPResponse

import pytest

from service_tests.support.shop import Shop, ok, problem
from service_tests.support.shopping import snapshot_of

JSON = {"Content-Type": "application/json"}
MB = 2**20


def head(line, *headers):
    lines = [f"{line} HTTP/1.1", "Host: localhost", "Content-Type: application/json", *headers]
    return "\r\n".join(lines).encode() + b"\r\n\r\n"


def exchange(server, *parts):
    with socket.create_connection(("127.0.0.1", server.port), timeout=60) as connection:
        for part in parts:
            connection.sendall(part)
        with HTTPResponse(connection) as response:
            response.begin()
            return response.status, json.loads(response.read())


def test_a_body_may_have_16_megabytes_and_no_more(http):
    shop = Shop(http)
    body = json.dumps({"tenant": shop.name, "customer_type": "new"}).encode().ljust(16 * MB)
    assert "16 MB" in problem(http.post("/assign", content=body + b" ", headers=JSON), 413)
    problem(http.post("/assign", content=iter([body, b" "]), headers=JSON), 413)
    ok(http.post("/assign", content=body, headers=JSON))
    assert shop.state()["totals"]["arrivals"] == 1


@pytest.mark.parametrize(
    ("line", "limit"),
    [("PUT /tenants/a", 16), ("POST /tenants/a/history", 64), ("PUT /tenants/a/snapshot", 128)],
)
def test_a_body_that_is_announced_too_large_is_refused_before_it_is_sent(server, line, limit):
    status, answer = exchange(server, head(line, f"Content-Length: {limit * MB + 1}"))
    assert (status, f"over {limit} MB" in answer["detail"]) == (413, True)


def test_an_endless_body_is_answered_and_cut_off(server):
    shop, chunks = Shop(server.http), itertools.repeat(b" " * MB, 1000)
    before = snapshot_of(shop)
    with server.client() as http:
        problem(http.put(shop.path, content=chunks, headers=JSON), 413)
    assert next(chunks, None)
    assert snapshot_of(shop) == before


def test_a_strangers_body_is_not_waited_for(replicas):
    assert exchange(replicas.first, head("POST /assign", "Content-Length: 1000"))[0] == 401


def test_a_call_whose_body_is_cut_short_does_nothing(server):
    shop = Shop(server.http)
    body = json.dumps({"tenant": shop.name, "customer_type": "new"}).encode()
    with socket.create_connection(("127.0.0.1", server.port), timeout=60) as connection:
        connection.sendall(head("POST /assign", f"Content-Length: {len(body) + 1}") + body)
        connection.shutdown(socket.SHUT_WR)
        connection.recv(1)
    assert shop.state()["totals"]["arrivals"] == 0


@pytest.mark.parametrize(
    "sent",
    [head("GET /tenants/a b c"), b"\x16\x03\x01", b"GET /healthz HTTP/1.1\r\nA: " + b"a" * 70_000],
    ids=["spaces", "TLS", "endless header"],
)
def test_what_is_not_http_is_a_problem_too(server, sent):
    status, answer = exchange(server, sent)
    assert (status, answer["type"]) == (400, "urn:allotter:problem:bad-request")


def test_a_client_that_offers_http_2_as_javas_does_is_served(server):
    body = json.dumps({"tenant": Shop(server.http).name, "customer_type": "new"}).encode()
    offer = "Connection: Upgrade, HTTP2-Settings", "HTTP2-Settings: AAEAAEAA", "Upgrade: h2c"
    status, answer = exchange(
        server, head("POST /assign", f"Content-Length: {len(body)}", *offer), body
    )
    assert (status, answer["reason"]) == (200, "assigned")
