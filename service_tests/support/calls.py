"""Calls that are sent now and answered later, each on a connection of its own."""

import http.client
import json

import httpx


class Pending:
    def __init__(self, server, method, path, body=None):
        self._connection = http.client.HTTPConnection("127.0.0.1", server.port, timeout=120)
        text = None if body is None else json.dumps(body).encode()
        self._connection.request(method, path, text, {"content-type": "application/json"})

    def fileno(self):
        return self._connection.sock.fileno()

    def answer(self):
        try:
            raw = self._connection.getresponse()
            return httpx.Response(raw.status, headers=raw.getheaders(), content=raw.read())
        finally:
            self._connection.close()


def pending_assign(server, shop, **fields):
    body = {"tenant": shop.name, "customer_type": "new", **fields}
    return Pending(server, "POST", "/assign", body)


def unavailable(response):
    """The kind of a response that must be a 503 with Retry-After."""
    assert response.status_code == 503, f"{response.status_code} {response.text}"
    assert response.headers["content-type"] == "application/problem+json"
    assert int(response.headers["retry-after"]) >= 1
    return response.json()["type"].rpartition(":")[2]
